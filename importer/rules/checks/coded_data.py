"""Checks of the leader, the control fields, and the codes for languages and countries."""

import re
from collections.abc import Iterator

from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt
from importer.rules import marc21_format as marc21
from importer.rules.checks.finding import Finding, shown
from importer.rules.checks.lookup import tagged

_LANGUAGE_FORM = re.compile(r"[a-z]{3}| {3}|\|{3}")
_DATES = re.compile(r"[0-9u |]{8}")
_NOT_CODED = ("   ", "|||")
_REMEDIES = {"language": "Use a MARC code such as eng", "country": "Use a MARC code such as enk, or xx if unknown"}


def leader_codes(record: WireRecord) -> Iterator[Finding]:
    return _undefined_codes("leader_code", "leader", record.leader, marc21.LEADER_CODES)


def control_fields(record: WireRecord) -> Iterator[Finding]:
    for field in tagged(record, marc21.CONTROL_LENGTHS):
        data, length = field.value or "", marc21.CONTROL_LENGTHS[field.tag]
        if len(data) != length:
            cause = f"It has {len(data)} characters, not {length}"
            problem = Problem("fixed_length", field.tag, cause, "Check that no blanks were lost or added")
            yield Finding(problem, field, excuse="agency_practice" if _only_padding_differs(field.tag, data) else "")
        elif field.tag == "008":
            yield from _general_data(field, data, marc21.material(record.leader))


def _only_padding_differs(tag: str, data: str) -> bool:
    """Systems pad and trim the 006 of a computer file, in which nothing is defined after position 11."""
    return tag == "006" and data.startswith("m") and len(data) >= 12 and not data[12:].strip()


def _general_data(field: WireField, data: str, material: str) -> Iterator[Finding]:
    allowed = marc21.FIXED_CODES | marc21.FIXED_CODES_BY_MATERIAL.get(material, {})
    yield from _undefined_codes("fixed_code", "008", data, allowed, fill="|", material=material)
    dates, country, language = data[7:15], data[15:18], data[35:38]
    if not _LANGUAGE_FORM.fullmatch(language):
        yield Finding(Problem("fixed_code", "008/35-37", f"{language!r} is no language code", "Use one such as eng"))
    elif language not in _NOT_CODED:
        yield from _unlisted("language", "008/35-37", language, field)
    if not _DATES.fullmatch(dates):
        yield Finding(Problem("fixed_code", "008/07-14", f"{dates!r} is not two dates", "Use digits, u or blanks"))
    if country not in _NOT_CODED:
        yield from _unlisted("country", "008/15-17", country, field)


def _undefined_codes(
    code: str, name: str, data: str, allowed: dict[int, str], *, fill: str = "", material: str = ""
) -> Iterator[Finding]:
    for at, codes in allowed.items():
        if (found := data[at]) not in codes and found != fill:
            place = f"{name}/{at:02}"
            excuse = marc21.excuse_for("code", place, found) or marc21.excuse_for("code", f"{place}:{material}", found)
            problem = Problem(code, place, f"The code is {shown(found)}", f"Use one of: {shown(codes + fill)}")
            yield Finding(problem, excuse=excuse)


def languages(record: WireRecord) -> Iterator[Finding]:
    for field in tagged(record, {"041"}):
        if field.ind2 == "7":  # The codes are from another list.
            continue
        for subfield in field.subfields:
            code, value = subfield.code, subfield.value
            if not code.isalpha():
                continue
            place, parts = f"041 ${code}", re.findall("...", value)
            if len(parts) > 1 and "".join(parts) == value and all(map(_was_ever_a_language, parts)):
                problem = Problem("language_code", place, "Several codes share a subfield", "Give each its own")
                yield Finding(problem, field, excuse="obsolete")
            else:
                yield from _unlisted("language", place, value, field)


def _was_ever_a_language(code: str) -> bool:
    return code in marc21.CODE_LISTS["language"] or code in marc21.CODE_LISTS["former-language"]


def _unlisted(kind: str, place: str, value: str, field: WireField) -> Iterator[Finding]:
    if value in marc21.CODE_LISTS[kind]:
        return
    is_former = value in marc21.CODE_LISTS[f"former-{kind}"]
    cause = f"The {kind} is {value.strip()!r}" if is_former else f"{excerpt(value)} is no MARC {kind} code"
    yield Finding(Problem(f"{kind}_code", place, cause, _REMEDIES[kind]), field, excuse="obsolete" if is_former else "")
