"""Tells, without a query, that an index has no record with a term. Its memory is fixed, however many are filed."""

from importer.catalogue import filing
from matchers.api import Role, Term

_BITS = 1 << 24  # As they fill up it rules out less, and the index is asked more often.
_MOST_BYTES = 100  # Of a token.
_TITLE_HEADING = filing.heading_prefix(Role.TITLE).encode()
_START_LENGTHS = (46, 26, 14)  # Bytes. A title is also noted by these starts, since it is searched for truncated.


class TokenFilter:
    def __init__(self) -> None:
        self._bits = bytearray()

    def add(self, tokens: str) -> None:
        bits = self._bits = self._bits or bytearray(_BITS // 8)
        keys = [token[:_MOST_BYTES] for token in _as_indexed(tokens).split()]
        keys += [key[:length] for key in keys if key.startswith(_TITLE_HEADING) for length in _START_LENGTHS]
        for key in keys:
            place = hash(key) % _BITS
            bits[place >> 3] |= 1 << (place & 7)

    def may_have(self, term: Term) -> bool:
        if not self._bits:
            return False
        for *whole, last in filing.choices_of(term):
            has_last = self._may_have_start(last) if term.truncated else self._may_have_token(last)
            if has_last and all(map(self._may_have_token, whole)):
                return True
        return False

    def _may_have_token(self, token: str) -> bool:
        return self._is_set(_as_indexed(token)[:_MOST_BYTES])

    def _may_have_start(self, token: str) -> bool:
        start = _as_indexed(token)
        for length in _START_LENGTHS if start.startswith(_TITLE_HEADING) else ():
            if length <= len(start):
                return self._is_set(start[:length])
        return True

    def _is_set(self, key: bytes) -> bool:
        place = hash(key) % _BITS
        return bool(self._bits[place >> 3] & 1 << (place & 7))


def _as_indexed(text: str) -> bytes:
    """FTS5's ascii tokenizer folds the case of ASCII letters only."""
    return text.encode().lower()
