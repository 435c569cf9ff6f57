"""The facts of MARC 21 Bibliographic that the checks need."""

from dataclasses import dataclass
from importlib.resources import files
from itertools import product


@dataclass(frozen=True)
class FieldFormat:
    repeats: bool
    indicators: tuple[str, str]
    codes: frozenset[str]
    single_codes: frozenset[str]


def _table(name: str) -> list[list[str]]:
    lines = files(__package__).joinpath(name).read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines if line and not line.startswith("#")]


def _field_formats() -> dict[str, FieldFormat]:
    formats = {}
    for tag, repeats, *indicators, codes in _table("marc21_fields.txt"):
        first, second = (values.replace("#", " ").replace("d", "0123456789") for values in indicators)
        single = frozenset(code.lower() for code in codes if code.isupper())
        formats[tag] = FieldFormat(repeats == "R", (first, second), frozenset(codes.lower()), single)
    return formats


def _tolerated() -> dict[tuple[str, str, str], str]:
    reasons = {}
    for reason, part, values, *places in _table("marc21_tolerated.txt"):
        for place, value in product(places, values.replace("#", " ")):
            reasons[part, place, value] = reason
    return reasons


def _code_lists() -> dict[str, set[str]]:
    lists: dict[str, set[str]] = {}
    for name, *codes in _table("marc21_codes.txt"):
        lists.setdefault(name, set()).update(code.ljust(3) for code in codes)
    return lists


FIELDS = _field_formats()
CODE_LISTS = _code_lists()
_TOLERATED = _tolerated()
CONTROL_FIELDS_REPEAT = {"001": False, "003": False, "005": False, "006": True, "007": True, "008": False}
# Known, but not looked into: 880 and 886 take any form, 841-878 belong to the holdings format, the rest are OCLC's.
OTHER_TAGS = frozenset(
    "880 886 841 842 843 844 845 853 854 855 863 864 865 866 867 868 876 877 878 012 019 029 049 069 089 539".split()
)

# Leader/17 I, J, K, L, M and E are OCLC's.
LEADER_CODES = {
    5: "acdnp",
    6: "acdefgijkmoprt",
    7: "abcdims",
    8: " a",
    9: " a",
    17: " 1234578uzIJKLME",
    18: " acinu",
    19: " abc",
}
CONTROL_LENGTHS = {"005": 16, "006": 18, "008": 40}

_AUDIENCE, _FORM, _GOVERNMENT = " abcdefgj", " abcdfoqrs", " acfilmosuz"
# By position of 008. The fill character | is allowed at each.
FIXED_CODES = {6: "bcdeikmnpqrstu", 38: " dorsx", 39: " cdu"}
FIXED_CODES_BY_MATERIAL: dict[str, dict[int, str]] = {
    "book": {22: _AUDIENCE, 23: _FORM, 28: _GOVERNMENT, 29: "01", 30: "01", 31: "01", 33: "01defhijmpsu", 34: " abcd"},
    "file": {22: _AUDIENCE, 23: " oq", 26: "abcdefghijmuz", 28: _GOVERNMENT},
    "map": {25: "abcdefguz", 28: _GOVERNMENT, 29: _FORM, 31: "01"},
    "music": {20: "abcdeghijklmnpuz", 21: " defnu", 22: _AUDIENCE, 23: _FORM, 33: " abcnu"},
    "serial": {
        18: " abcdefghijkmqstuwz",
        19: "nrux",
        21: " dghjlmnprstw",
        22: " abcdefoqs",
        23: _FORM,
        28: _GOVERNMENT,
        29: "01",
        33: " abcdefghijkluz",
        34: "012",
    },
    "visual": {22: _AUDIENCE, 28: _GOVERNMENT, 29: _FORM, 33: "abcdfgiklmnopqrstvwz", 34: "aclnuz"},
    "mixed": {23: _FORM},
}


def excuse_for(part: str, place: str, value: str = "-") -> str:
    """Why a sound record may have this undefined value: "obsolete" or "agency_practice". Empty if it may not."""
    return _TOLERATED.get((part, place, value), "")


def material(leader: str) -> str:
    """Which meaning 008/18-34 has."""
    if leader[6] in "at":
        return "serial" if leader[6] == "a" and leader[7] in "bis" else "book"
    kinds = {"cdij": "music", "ef": "map", "gkor": "visual", "m": "file", "p": "mixed"}
    return next((kind for codes, kind in kinds.items() if leader[6] in codes), "")


def is_bibliographic(leader: str) -> bool:
    return leader[6] not in "quvwxyz"


def is_local(tag: str) -> bool:
    return not tag.isdigit() or "9" in tag[:2] or tag == "009"
