"""The order and ISBD punctuation of a field that has changed."""

import re

from pymarc import Subfield

from importer.merge import tables
from importer.merge.tables import CONTROL_CODES, is_among, row_for

_TRAILING_MARK = re.compile(r"\s*[,:;/+=]\s*$")
_OLDER_ABBREVIATION = re.compile(
    r"\b(?:ill|illus|ports|diagrs?|facsims?|fronts?|pl|fold|geneal|tab|fig|abb|bl|bde?|vols|pub|publ|dept|univ|off|bros"
    r"|soc|assn|inst|verl|mass|conn|calif|pa|va|md|mo|eng)\.$",
    re.IGNORECASE,
)
_ABBREVIATION = re.compile(r"(?:(?<![^\W\d_])[^\W\d_]|\b(?:Jr|Sr|Co|Inc|Ltd|etc|ed|ill|col|port|pp|vol|cm|in)|\.\.)\.$")


def with_subfield_in_order(tag: str, subfields: list[Subfield], new: Subfield) -> list[Subfield]:
    """The subfields, with the new one after the last that belongs before it. The others keep their order."""
    order = tables.FIRST_CODES + row_for(tables.SUBFIELD_ORDER, tag, "") + "\0" + tables.LAST_CODES

    def rank(code: str) -> int:
        return order.index(code if code in order else "\0")

    after = [place for place, old in enumerate(subfields, 1) if rank(old.code) <= rank(new.code)]
    place = max(after, default=0)
    return [*subfields[:place], new, *subfields[place:]]


def without_final_mark(value: str) -> str:
    """The value without the ISBD mark at its end. An abbreviation keeps its full stop."""
    value = _TRAILING_MARK.sub("", value)
    return value if _ABBREVIATION.search(value) else value.removesuffix(".").rstrip()


def lacks_marks(subfields: list[Subfield]) -> bool:
    """Whether the field shows that it was catalogued without punctuation between its subfields."""
    texts = [value for code, value in subfields if code not in CONTROL_CODES]
    return len(texts) > 1 and not any(_TRAILING_MARK.search(value) for value in texts[:-1])


def punctuated(
    tag: str, second_indicator: str, subfields: list[Subfield], *, keep_stops: bool = False
) -> list[Subfield]:
    """With `keep_stops`, a full stop stays after more of the abbreviations of older imprints and extents."""
    marks = row_for(tables.MARKS, tag, None)
    if marks is None:
        return subfields
    result = list(subfields)
    places = [place for place, subfield in enumerate(subfields) if subfield.code not in CONTROL_CODES]
    for place, following in zip(places, [*places[1:], None], strict=False):
        code, value = subfields[place]
        if following is None:
            value = _as_last_subfield(
                value, is_among(tables.ENDS_IN_FULL_STOP, tag) and (tag, second_indicator) != ("264", "4")
            )
        elif mark := marks.get(next_code := subfields[following].code):
            mark = "," if (code, next_code) == ("n", "p") else mark
            is_qualifier = subfields[following].value.startswith("(")
            if keep_stops and tag in ("260", "264", "300") and _OLDER_ABBREVIATION.search(value):
                value += mark
            elif not is_qualifier:
                value = _ending_in_mark(value, mark, tables.ALSO_RIGHT_BEFORE.get((tag, next_code), ""))
        result[place] = Subfield(code, value)
    return result


def _ending_in_mark(value: str, mark: str, also_right: str) -> str:
    if value.endswith(mark) or (value and value[-1] in also_right):
        return value
    value = without_final_mark(value)
    takes_mark = mark.startswith(" ") or not value.endswith("-" if mark == "," else ("-", ".", "?", "!"))
    return value + mark if value and takes_mark else value


def _as_last_subfield(value: str, with_full_stop: bool) -> str:
    value = _TRAILING_MARK.sub("", value)
    return f"{value}." if with_full_stop and value[-1:].isalnum() else value
