"""Signs that catalogues write in place of blanks, in the leader and in 006, 007 and 008."""

import re

from importer.marc.entry import repair
from importer.marc.wire import WireField
from importer.problem import Problem

FIXED_TAGS = ("006", "007", "008")
_SIGNS = "#^\\\xa0"  # MARC 21 gives none of these a meaning in those places. It does give the hyphen some.
_SIGN = re.compile(f"[{re.escape(_SIGNS)}]")
_SIGN_OR_HYPHEN = re.compile(f"[{re.escape(_SIGNS)}-]")
_WELL_SHAPED = {"006": re.compile("[a-t].{17}"), "007": re.compile("[a-z][a-z|].{0,21}"), "008": re.compile(".{40}")}
_VISUAL_MATERIALS = ("g", "k", "o", "r")
# By 007/00: an image's bit depth, a microform's reduction ratio, and a film's inspection date.
_NUMBERS_IN_007 = {"c": range(6, 9), "h": range(6, 9), "m": range(17, 23)}
_DATES_IN_008 = (range(7, 11), range(11, 15))
_FEWEST_HYPHENS = 3


def leader_with_blanks(leader: str, fixed_fields: list[WireField], warnings: list[Problem]) -> str:
    """The leader with real blanks. The fields are mended where they stand."""
    if not _SIGN_OR_HYPHEN.search(leader + "".join([field.value or "" for field in fixed_fields])):
        return leader
    signs = set(_SIGN_OR_HYPHEN.findall(leader))
    places = ["leader"] if signs else []
    has_hyphens = _writes_hyphens(leader, fixed_fields)
    for field in fixed_fields:
        written = value = field.value or ""
        if _SIGN.search(value) and (signs or _WELL_SHAPED[field.tag].fullmatch(value)):
            value = _SIGN.sub(" ", value)
        if has_hyphens:
            value = _without_hyphens(field.tag, value, leader)
        if value != written:
            field.value = value
            places.append(field.tag)
            signs.update(old for old, new in zip(written, value, strict=True) if old != new)
    if not places:
        return leader
    cause = f"In {', '.join(dict.fromkeys(places))}, each {' or '.join(map(repr, sorted(signs)))} for a blank"
    warnings.append(repair("written_blanks", places[0], f"{cause} was read as one"))
    return _SIGN_OR_HYPHEN.sub(" ", leader)


def _writes_hyphens(leader: str, fixed_fields: list[WireField]) -> bool:
    """Hyphens in the leader's two lengths prove nothing: Aleph puts them there, and writes its blanks as carets."""
    if "-" in leader[5:12] or "-" in leader[17:20]:
        return True
    for field in fixed_fields:
        value = field.value or ""
        if field.tag == "008" and len(value) == 40 and " " not in value and not _SIGN.search(value):
            return _without_hyphens("008", value, leader).count(" ", 15) >= _FEWEST_HYPHENS
    return False


def _without_hyphens(tag: str, value: str, leader: str) -> str:
    kept = _places_of_real_hyphens(tag, value, leader)
    return "".join(" " if sign == "-" and place not in kept else sign for place, sign in enumerate(value))


def _places_of_real_hyphens(tag: str, value: str, leader: str) -> set[int]:
    """Where a hyphen is an unknown digit, as in the year 19-- or the running time ---."""
    if tag == "007":
        return set(_NUMBERS_IN_007.get(value[:1], ()))
    if tag == "006":
        return {1, 2, 3} if value[:1] in _VISUAL_MATERIALS else set()
    places = set(range(6))
    for date in _DATES_IN_008:
        is_month_alone = value[6:7] == "e" and date.start == 11
        if value[date.start : date.stop].strip("-") and not is_month_alone:
            places.update(date)
    return places | {18, 19, 20} if leader[6:7] in _VISUAL_MATERIALS else places
