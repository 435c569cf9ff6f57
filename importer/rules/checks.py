"""Where a record departs from MARC 21. These are warnings, unless the profile says otherwise."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import entry_points

from pymarc import Field, Record

from importer.marc.encodings import WINDOWS_1252
from importer.problem import Problem, UsageError, excerpt
from importer.profiles import Profile
from importer.rules import marc21_format as marc21
from matchers import identifiers

Check = Callable[[Record], Iterable[Problem]]
ENTRY_POINT_GROUP = "importer.checks"
_MAIN_ENTRIES = ("100", "110", "111", "130")
_LINK = re.compile(r"(\d{3})-(\d{2,})")
# UTF-8 that was read as Windows-1252 or Latin-1: the start of a Latin or Cyrillic letter, or of a dash or quote.
_CONTINUATION = "[" + WINDOWS_1252[0x80:0xC0] + "\x80-\x9f]"
_DOUBLY_ENCODED = re.compile(
    f"[ÂÃ]{_CONTINUATION}|â[€\x80]{_CONTINUATION}|[a-z][ÄÅÌÍ]{_CONTINUATION}|(?:[ÐÑ]{_CONTINUATION}){{2}}"
)


def _shown(codes: str) -> str:
    return ", ".join("blank" if code == " " else code for code in codes)


def fields(record: Record) -> Iterator[Problem]:
    counts = Counter(field.tag for field in record.fields)
    for tag, count in counts.items():
        known = marc21.FIELDS.get(tag)
        repeats = known.repeats if known else marc21.CONTROL_FIELDS_REPEAT.get(tag)
        if repeats is None and not marc21.is_local(tag) and tag not in marc21.OTHER_TAGS:
            yield Problem(
                "unknown_field", tag, f"MARC 21 has no field {tag}", "Correct the tag, or move it to a local 9XX"
            )
        elif repeats is False and count > 1 and tag not in _MAIN_ENTRIES:
            yield Problem("repeated_field", tag, f"The field stands {count} times, but is not repeatable", "Keep one")
    if not any(field.get_subfields("a", "k") for field in record.get_fields("245")):
        yield Problem("missing_title", "245", "The record has no title", "Add a 245 with the title in $a")
    if (count := sum(counts[tag] for tag in _MAIN_ENTRIES)) > 1:
        yield Problem("several_main_entries", "1XX", f"The record has {count} main entries", "Move all but one to 7XX")


def field_content(record: Record) -> Iterator[Problem]:
    for field in record.fields:
        known = marc21.FIELDS.get(field.tag)
        if known is None or field.control_field:
            continue
        for number, found, allowed in zip((1, 2), (field.indicator1, field.indicator2), known.indicators, strict=True):
            if found not in allowed:
                cause = f"Indicator {number} is {_shown(found)}"
                yield Problem("indicator", field.tag, cause, f"Use one of: {_shown(allowed)}")
        codes = [code for code, _ in field.subfields]
        for code in dict.fromkeys(codes):
            if code not in known.codes and not code.isdigit():
                cause = f"Field {field.tag} has no subfield {excerpt(code)}"
                yield Problem("unknown_subfield", f"{field.tag} ${code[:9]}", cause, "Correct the code")
            elif (code in known.single_codes or code == "6") and codes.count(code) > 1:
                cause = f"The subfield stands {codes.count(code)} times, but is not repeatable"
                yield Problem("repeated_subfield", f"{field.tag} ${code}", cause, "Join them, or correct the code")


def coded_data(record: Record) -> Iterator[Problem]:
    leader = str(record.leader)
    yield from _undefined_codes("leader_code", "leader", leader, marc21.LEADER_CODES, "")
    for field in record.get_fields(*marc21.CONTROL_LENGTHS):
        data, length = field.data or "", marc21.CONTROL_LENGTHS[field.tag]
        if len(data) != length:
            cause = f"It has {len(data)} characters, not {length}"
            yield Problem("fixed_length", field.tag, cause, "Check that no blanks were lost or added")
        elif field.tag == "008":
            by_material = marc21.FIXED_CODES_BY_MATERIAL.get(marc21.material(leader), {})
            yield from _undefined_codes("fixed_code", "008", data, marc21.FIXED_CODES | by_material, "|")
            if not re.fullmatch(r"[a-z]{3}| {3}|\|{3}", data[35:38]):
                yield Problem("fixed_code", "008/35-37", f"{data[35:38]!r} is no language code", "Use one such as eng")
            if not re.fullmatch(r"[0-9u |]{8}", data[7:15]):
                yield Problem("fixed_code", "008/07-14", f"{data[7:15]!r} is not two dates", "Use digits, u or blanks")


def _undefined_codes(code: str, name: str, data: str, allowed: dict[int, str], fill: str) -> Iterator[Problem]:
    for at, values in allowed.items():
        if data[at] not in values + fill:
            yield Problem(
                code, f"{name}/{at:02}", f"The code is {_shown(data[at])}", f"Use one of: {_shown(values + fill)}"
            )


def check_digits(record: Record) -> Iterator[Problem]:
    for field in record.get_fields("020", "022", "024"):
        for value in field.get_subfields("a"):
            if name := _invalid_number_kind(field, value):
                remedy = f"Correct it, or move it to ${'y' if field.tag == '022' else 'z'} if it is printed that way"
                yield Problem("check_digit", f"{field.tag} $a", f"{excerpt(value)} is not a valid {name}", remedy)


def _invalid_number_kind(field: Field, value: str) -> str:
    """The kind of number, such as ISBN, if the value is not a valid one. Otherwise empty."""
    if field.tag == "020":
        return "" if identifiers.is_valid_isbn(identifiers.isbn13(value)) else "ISBN"
    if field.tag == "022":
        return "" if identifiers.is_valid_issn(identifiers.hyphenated_issn(value)) else "ISSN"
    name = {"1": "UPC", "2": "ISMN", "3": "EAN"}.get(field.indicator1, "")
    return "" if not name or identifiers.is_valid_isbn(identifiers.other_number(value, "", "")[1]) else name


def script_links(record: Record) -> Iterator[Problem]:
    linked, scripts = set(), set()
    for field in record.fields:
        if (value := field.get("6")) is None or (marc21.is_local(field.tag) and not value.startswith("880")):
            continue
        link = _LINK.match(value)
        if link is None or (field.tag == "880") == (link[1] == "880"):
            yield Problem("broken_link", f"{field.tag} $6", f"{excerpt(value)} is not a link", "Write it like 880-01")
        elif field.tag != "880":
            linked.add((field.tag, link[2]))
        elif link[2].strip("0"):
            scripts.add((link[1], link[2]))
    for tag, number in sorted(linked - scripts):
        yield Problem(
            "broken_link", f"{tag} $6", f"No 880 links back to {tag}-{number}", "Add the 880, or remove the $6"
        )
    for tag, number in sorted(scripts - linked):
        yield Problem("broken_link", "880 $6", f"No {tag} links to 880-{number}", "Add its $6, or number the 880 00")


def double_encoding(record: Record) -> Iterator[Problem]:
    for field in record.fields:
        for code, value in field.subfields:
            if not value.isascii() and (found := _DOUBLY_ENCODED.search(value)):
                cause = f"{value[max(0, found.start() - 15) : found.end() + 15]!r} looks like UTF-8 encoded twice"
                yield Problem(
                    "double_encoding", f"{field.tag} ${code}", cause, "Export it again, without converting it"
                )


BUILT_IN: tuple[Check, ...] = (fields, field_content, coded_data, check_digits, script_links, double_encoding)


class Checker:
    def __init__(self, profile: Profile) -> None:
        self._levels = profile.checks
        self._installed: list[Check] = []
        for entry in entry_points(group=ENTRY_POINT_GROUP):
            try:
                self._installed.append(entry.load())
            except Exception as error:
                raise UsageError(
                    f"The check {entry.name!r} cannot be loaded: {error!r}. Mend or uninstall it."
                ) from error

    def check(self, record: Record) -> tuple[tuple[Problem, ...], list[Problem]]:
        """The errors and the warnings."""
        checks = [*BUILT_IN, *self._installed] if marc21.is_bibliographic(str(record.leader)) else self._installed
        problems = dict.fromkeys(problem for check in checks for problem in check(record))
        errors = tuple(problem for problem in problems if self._levels.get(problem.code) == "error")
        return errors, [problem for problem in problems if self._levels.get(problem.code, "warning") == "warning"]
