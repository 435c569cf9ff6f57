"""A code or an indicator that MARC 21 does not define never takes the place of one that it does."""

import re

from importer.merge import tables
from importer.merge.counterparts import tag_family
from importer.merge.tracked_fields import TrackedField
from importer.rules import marc21_format as marc21

RULE = "valid-indicator"
_DATE = re.compile(r"[0-9u |]{4}")
_LEADER_POSITIONS = (5, 8, 17, 18, 19)  # The others say how the rest of the record is to be read.


def leader_with_valid_codes(merged: str, stored: str) -> str:
    """The merged leader, with the catalogue's valid codes in place of invalid ones."""
    return _with_valid_codes(merged, stored, {at: marc21.LEADER_CODES[at] for at in _LEADER_POSITIONS})


def fixed_with_valid_codes(merged: str, stored: str, material: str) -> str:
    """The same for an 008. `material` is empty if 008/18-34 mean different things in the two records."""
    defined = marc21.FIXED_CODES | marc21.FIXED_CODES_BY_MATERIAL.get(material, {})
    merged = _with_valid_codes(merged, stored, {at: codes + "|" for at, codes in defined.items()})
    spans = (
        (7, 11, _DATE.fullmatch),
        (11, 15, _DATE.fullmatch),
        (15, 18, marc21.CODE_LISTS["country"].__contains__),
        (35, 38, marc21.CODE_LISTS["language"].__contains__),
    )
    for start, end, is_valid in spans:
        if is_valid(stored[start:end]) and not is_valid(merged[start:end]):
            merged = merged[:start] + stored[start:end] + merged[end:]
    return merged


def _with_valid_codes(merged: str, stored: str, defined: dict[int, str]) -> str:
    result = list(merged)
    for at, codes in defined.items():
        if stored[at] in codes and merged[at] not in codes:
            result[at] = stored[at]
    return "".join(result)


def is_valid_indicator(tag: str, which: int, value: str) -> bool:
    return tag not in marc21.FIELDS or value in marc21.FIELDS[tag].indicators[which]


def inherit_valid_indicators(fields: list[TrackedField]) -> None:
    """A field that stays in place of another takes that one's valid indicators, where its own are invalid."""
    for gone in fields:
        staying = gone.absorbed_by or gone.prevailing
        if not staying or staying.control_field or gone.control_field:
            continue
        if tag_family(staying.tag) == tag_family(gone.tag):
            for which, offered in enumerate((gone.indicator1, gone.indicator2)):
                if _needs_indicator(staying, which, gone) and is_valid_indicator(staying.tag, which, offered):
                    staying.set_indicator(RULE, which, offered)


def _needs_indicator(field: TrackedField, which: int, donor: TrackedField) -> bool:
    own = (field.indicator1, field.indicator2)[which]
    if is_valid_indicator(field.tag, which, own):
        return False
    if which == tables.row_for(tables.NON_FILING_INDICATOR, field.tag, None):
        return (field.get("a") or "")[:9] == (donor.get("a") or "")[:9]  # A count fits only a title that starts alike.
    # An indicator that was right when the catalogue's record was made is no fault of that record.
    return not (field.is_stored and marc21.excuse_for(f"ind{which + 1}", field.tag, own))
