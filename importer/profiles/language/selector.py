"""Selectors are field patterns that also reach control fields and positions, and take lists and regular expressions."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable

from importer.marc.wire import WireField, WireSubfield
from importer.problem import counted
from importer.profiles.language.syntax import POSITIONS, TAG, Expression, Lists, Regex, is_control_tag, span_of
from importer.profiles.pattern import tag_matches

_START = re.compile(rf"(?P<tag>{TAG})(?:{POSITIONS})?(?P<rest>(?: .*)?)", re.DOTALL)
_DATA_TESTS = re.compile(r"(?: +(?P<indicators>[0-9a-z#*]{2}))?(?P<tests>(?: +\$\w(?: .*)?)?)", re.DOTALL)
_EXAMPLES = "It is not a pattern such as '9XX', '650 #7', '856 $u *example.org*', '003 OCoLC' or 'LDR/05 d'"
_NEEDS_SPACES = "Put a space before each $ and after its code, as in '856 $u *example.org*'"
ANY_TAG = "XXX"
_Test = Callable[[str], bool]


class Selector(Expression):
    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(text, lists)
        parts = _START.fullmatch(text.strip())
        if not parts:
            raise ValueError(_NEEDS_SPACES if re.search(r"\S\$|\$\w\S", text) else _EXAMPLES)
        self.tag = parts["tag"].upper()
        self.span = span_of(self.tag, parts)
        self._indicators = "**"
        self._control_test: _Test | None = None
        self._subfield_tests: list[tuple[str, _Test]] = []
        self.bare_codes = ""  # Those that it names without a value.
        self._fitting_tags: dict[str, bool] = {}
        if is_control_tag(self.tag):
            self._read_control_value(parts["rest"].strip(), lists)
        elif data := _DATA_TESTS.fullmatch(parts["rest"]):
            self._indicators = (data["indicators"] or "**").replace("#", " ")
            tests = re.split(r" +\$(?=\w(?: |$))", data["tests"])[1:]
            self.bare_codes = "".join(test[0] for test in tests if not test[1:].strip())
            self._subfield_tests = [(test[0], value_test(test[1:].strip(), lists)) for test in tests]
        else:
            raise ValueError(_NEEDS_SPACES if re.search(r"\S\$|\$\w\S", text) else _EXAMPLES)
        self._is_one_tag = self.tag.isdigit()
        self._is_tag_alone = not (self._control_test or self._subfield_tests) and self._indicators == "**"

    def _read_control_value(self, value: str, lists: Lists) -> None:
        if re.match(r"\$\w( |$)", value):
            raise ValueError(f"{self.tag} has no subfields. Write the value straight after the tag")
        if self.span and not value:
            raise ValueError("It needs a value after the positions, with # for a blank")
        if value.startswith("= "):
            raise ValueError("Write the value straight after the tag or positions, with no =")
        if self.span and not value.startswith(("re:", "in:")):
            _require_width(value, self.span.stop - self.span.start)
        if value:
            self._control_test = value_test(value.replace("#", " ") if self.span else value, lists)

    @property
    def names_subfields(self) -> bool:
        return bool(self._subfield_tests)

    def matches(self, field: WireField) -> bool:
        if not self.fits_tag(field.tag):
            return False
        if self._is_tag_alone:
            return True
        if self._control_test:
            return field.value is not None and self._control_test(field.value[self.span or slice(None)])
        first, second = self._indicators[0], self._indicators[1]
        if first not in ("*", field.ind1) or second not in ("*", field.ind2):
            return False
        return all(
            any(subfield.code == code and test(subfield.value) for subfield in field.subfields)
            for code, test in self._subfield_tests
        )

    def fits_tag(self, tag: str) -> bool:
        if tag not in self._fitting_tags:
            self._fitting_tags[tag] = tag_matches(self.tag, tag) or (self.tag == ANY_TAG and not is_control_tag(tag))
        return self._fitting_tags[tag]

    def matches_subfield(self, subfield: WireSubfield) -> bool:
        return any(subfield.code == code and test(subfield.value) for code, test in self._subfield_tests)

    def among(self, fields: Iterable[WireField]) -> list[WireField]:
        """Those that it matches."""
        if self._is_one_tag:  # The usual case, and where edits spend much of their time.
            tag = self.tag
            found = [field for field in fields if field.tag == tag]
            return found if self._is_tag_alone else list(filter(self.matches, found))
        known = self._fitting_tags
        return [field for field in fields if known.get(field.tag, True) and self.matches(field)]


def _require_width(value: str, width: int) -> None:
    for choice in value.split("|"):
        if len(choice.replace("*", "")) > width:
            positions = counted(width, "position")
            raise ValueError(
                f"{choice!r} does not fit in {positions}. Give a range such as 35-37, and | between choices"
            )


def comparable(text: str) -> str:
    """Without letter case, doubled spaces, or the punctuation that ends a subfield."""
    composed = text if text.isascii() else unicodedata.normalize("NFC", text)
    return " ".join(composed.casefold().split()).rstrip(" .,:;/=")


def value_test(value: str, lists: Lists) -> _Test:
    if value.startswith("re:"):
        regex = Regex(value.removeprefix("re:"), lists).compiled
        return lambda text: regex.search(unicodedata.normalize("NFC", text)) is not None
    if value.startswith("in:"):
        return _list_test(value.removeprefix("in:").strip(), lists)
    choices = [comparable(choice).split("*") for choice in (value or "*").split("|")]
    return lambda text: any(_fits(comparable(text), pieces) for pieces in choices)


def _list_test(name: str, lists: Lists) -> _Test:
    if name not in lists:
        close = difflib.get_close_matches(name, list(lists), n=1)
        remedy = f"Did you mean {close[0]}?" if close else f'Name its file under [lists], as {name!r} = "file.txt"'
        raise ValueError(f"There is no list {name!r}. {remedy}")
    listed = frozenset(map(comparable, lists[name]))
    # A number is often followed by a qualifier, as in "0556-C (online)".
    return lambda text: comparable(text) in listed or comparable(text.rpartition("(")[0] or text) in listed


def _fits(text: str, pieces: list[str]) -> bool:
    """The pieces are what stood between a pattern's stars. Each is looked for once, so the time is bounded."""
    if len(pieces) == 1:
        return text == pieces[0]
    first, *middle, last = pieces
    if not text.startswith(first):
        return False
    reached = len(first)
    for piece in middle:
        found = text.find(piece, reached)
        if found < 0:
            return False
        reached = found + len(piece)
    return text.endswith(last, reached)
