"""Checks of tags, indicators and subfield codes, and of the links between fields."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from importer.marc.wire import WireRecord
from importer.problem import Problem, excerpt
from importer.rules import marc21_format as marc21
from importer.rules.checks.finding import Finding, shown
from importer.rules.checks.lookup import tagged

_MAIN_ENTRIES = frozenset(("100", "110", "111", "130"))
_REPEATS = marc21.CONTROL_FIELDS_REPEAT | {tag: known.repeats for tag, known in marc21.FIELDS.items()}
_FREELY_REPEATED = frozenset(tag for tag in (*_REPEATS, *marc21.OTHER_TAGS) if _REPEATS.get(tag, True))
_LINK = re.compile(r"(\d{3})-(\d{2,})")
_MOST_CACHED_CODES = 30


def fields(record: WireRecord) -> Iterator[Finding]:
    tags = [field.tag for field in record.fields if field.tag not in _FREELY_REPEATED]
    distinct = set(tags)
    is_usual = len(distinct) == len(tags) and distinct <= _REPEATS.keys()
    for tag, count in () if is_usual else Counter(tags).items():
        repeats = _REPEATS.get(tag)
        if repeats is None and not marc21.is_local(tag):
            excuse = marc21.excuse_for("field", tag)
            cause = f"The record has field {tag}" if excuse else f"MARC 21 has no field {tag}"
            problem = Problem("unknown_field", tag, cause, "Correct the tag, or move it to a local 9XX")
            yield Finding(problem, excuse=excuse)
        elif repeats is False and count > 1 and tag not in _MAIN_ENTRIES:
            cause = f"The field stands {count} times, but is not repeatable"
            yield Finding(Problem("repeated_field", tag, cause, "Keep one"))
    if not any(value.strip() for field in tagged(record, {"245"}) for value in field.get_subfields("a", "k")):
        yield Finding(Problem("missing_title", "245", "The record has no title", "Add a 245 with the title in $a"))
    if (count := len([tag for tag in tags if tag in _MAIN_ENTRIES])) > 1:
        cause = f"The record has {count} main entries"
        yield Finding(Problem("several_main_entries", "1XX", cause, "Move all but one to 7XX"))


def field_content(record: WireRecord) -> Iterator[Finding]:
    for field in record.fields:
        if field.tag not in marc21.FIELDS or field.value is not None:
            continue
        codes = tuple([subfield.code for subfield in field.subfields])
        judge = _cached_shape_findings if len(codes) <= _MOST_CACHED_CODES else _shape_findings
        for finding in judge(field.tag, field.ind1, field.ind2, codes):
            yield replace(finding, field=field)


def _shape_findings(tag: str, first: str, second: str, codes: tuple[str, ...]) -> list[Finding]:
    known, findings = marc21.FIELDS[tag], []
    for number, found, allowed in zip((1, 2), (first, second), known.indicators, strict=True):
        if found not in allowed:
            problem = Problem(
                "indicator", tag, f"Indicator {number} is {shown(found)}", f"Use one of: {shown(allowed)}"
            )
            findings.append(Finding(problem, indicator=number, excuse=marc21.excuse_for(f"ind{number}", tag, found)))
    for code, count in Counter(codes).items():
        if code not in known.codes and not code.isdigit():
            excuse = marc21.excuse_for("subfield", tag, code)
            cause = f"Field {tag} has {'' if excuse else 'no '}subfield {excerpt(code)}"
            problem = Problem("unknown_subfield", f"{tag} ${code[:9]}", cause, "Correct the code")
            findings.append(Finding(problem, excuse=excuse))
        elif (code in known.single_codes or code == "6") and count > 1:
            cause = f"The subfield stands {count} times, but is not repeatable"
            problem = Problem("repeated_subfield", f"{tag} ${code}", cause, "Join them, or correct the code")
            findings.append(Finding(problem, excuse=marc21.excuse_for("repeat", tag, code)))
    return findings


# A catalogue's fields come in few shapes, so each shape is judged once.
_cached_shape_findings = lru_cache(maxsize=1 << 12)(_shape_findings)


def script_links(record: WireRecord) -> Iterator[Finding]:
    if "6" not in [subfield.code for field in record.fields for subfield in field.subfields]:
        return
    linked, scripts = {}, {}
    for field in record.fields:
        value = next(iter(field.get_subfields("6")), None)
        if value is None or (marc21.is_local(field.tag) and not value.startswith("880")):
            continue
        link = _LINK.match(value)
        if link is None or (field.tag == "880") == (link[1] == "880"):
            cause = f"{excerpt(value)} is not a link"
            yield Finding(Problem("broken_link", f"{field.tag} $6", cause, "Write it like 880-01"), field)
        elif field.tag != "880":
            linked[field.tag, link[2]] = field
        elif link[2].strip("0"):
            scripts[link[1], link[2]] = field
    for tag, number in sorted(linked.keys() - scripts.keys()):
        cause, remedy = f"No 880 links back to {tag}-{number}", "Add the 880, or remove the $6"
        yield Finding(Problem("broken_link", f"{tag} $6", cause, remedy), linked[tag, number])
    for tag, number in sorted(scripts.keys() - linked.keys()):
        cause, remedy = f"No {tag} links to 880-{number}", "Add its $6, or number the 880 00"
        yield Finding(Problem("broken_link", "880 $6", cause, remedy), scripts[tag, number])
