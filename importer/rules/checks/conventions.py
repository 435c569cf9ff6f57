"""The departures from MARC 21 that a profile's [accept] allows in certain fields."""

import re
from collections.abc import Mapping

from importer.marc.wire import WireField, WireRecord, to_pymarc
from importer.profiles.pattern import FieldPattern, Patterns, tag_matches
from importer.rules.checks.finding import Finding

_EVERY_CHECK = "all"
_PLACE = re.compile(r"(?P<tag>\w{3})\b(?: \$(?P<subfield>\S+))?")


def is_accepted(finding: Finding, record: WireRecord, accepted: Mapping[str, Patterns]) -> bool:
    own, general = accepted.get(finding.problem.code, ()), accepted.get(_EVERY_CHECK, ())
    if not (own or general) or not (place := _PLACE.match(finding.problem.place)):
        return False
    subfield = place["subfield"] or ""
    patterns = [pattern for pattern in own if _covers(pattern, finding.indicator, subfield)]
    patterns += [pattern for pattern in general if _covers(pattern, finding.indicator, subfield, is_general=True)]
    concerned = [finding.field] if finding.field else _fields_at(record, place["tag"], subfield)
    fields = to_pymarc(WireRecord(record.leader, concerned)).fields
    return bool(fields) and all(any(pattern.matches(field) for pattern in patterns) for field in fields)


def _covers(pattern: FieldPattern, indicator: int, subfield: str, *, is_general: bool = False) -> bool:
    """A pattern that names one indicator, or bare subfield codes, does not excuse the others."""
    if indicator and pattern.named_indicators:
        return indicator in pattern.named_indicators
    if pattern.bare_codes and (subfield or is_general):
        return subfield in pattern.bare_codes
    return True


def _fields_at(record: WireRecord, tag: str, subfield: str) -> list[WireField]:
    tagged = [field for field in record.fields if tag_matches(tag, field.tag)]
    return [field for field in tagged if field.get_subfields(subfield)] or tagged
