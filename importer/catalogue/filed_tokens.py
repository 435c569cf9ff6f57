"""The tokens under which a record is filed, and those that a search term asks for."""

import hashlib

import msgspec

from importer.profiles import Profile
from importer.rules import match_keys
from importer.rules.identity import is_deleted
from matchers.api import Role, Term
from matchers.facts import Facts
from matchers.searches import filed_under
from matchers.text import fold, search_text

# Raise this when `filed_under` or `_tokens` changes. What was filed before then has its keys made again.
KEYS_VERSION = 2
_TEXT_ROLES = (Role.TITLE, Role.AUTHOR, Role.PUBLISHER)
_HEADING_LENGTH = 80


class Filing:
    """How one profile files records."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._keys = list(filter(match_keys.needs_own_filing, profile.matching.keys))
        rules = msgspec.json.encode([profile.conventions, [pattern.text for pattern in profile.fields.deleted]])
        rules += "".join(sorted(key.text for key in self._keys)).encode()
        # The same for any two profiles that file every record alike.
        self.digest = f"{KEYS_VERSION}:{hashlib.sha256(rules).hexdigest()}"

    def tokens_of(self, facts: Facts) -> set[str]:
        """None for a deleted record, which no search finds."""
        if is_deleted(facts.record, self._profile):
            return set()
        key_values = [value for key in self._keys for value in match_keys.values_of(key, facts).values()]
        filed = filed_under(facts) | {Role.KEY: key_values}
        return {token for role, values in filed.items() for value in values for token in _tokens(role, value)}


def choices_of(term: Term) -> list[tuple[str, ...]]:
    """A record has the term if it has every token of one choice. Of a truncated term, the last is only a start."""
    filed = (_tokens(term.role, value) for value in term.values if _words(value))
    return sorted({(whole,) if term.anchored or not words else tuple(words) for whole, *words in filed})


def _words(value: str) -> list[str]:
    return search_text(fold(value)).split()


def _prefix(role: Role, kind: str) -> str:
    return role.replace("_", "") + kind


def _tokens(role: Role, value: str) -> list[str]:
    """The whole value, and for text each of its words."""
    words = _words(value)
    if role not in _TEXT_ROLES:
        return [_prefix(role, "0") + "".join(words)] if words else []
    return [_prefix(role, "0") + "".join(words)[:_HEADING_LENGTH], *(_prefix(role, "1") + word for word in words)]
