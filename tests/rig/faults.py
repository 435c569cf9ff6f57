"""Faults put into sound records on purpose, to see whether the checks find them."""

from collections import Counter
from collections.abc import Callable
from random import Random
from string import ascii_lowercase, digits

from pymarc import Field, Indicators, Record, Subfield

from importer.marc.wire import WireRecord, from_pymarc, to_pymarc
from importer.profiles import load_profile
from importer.rules.checks import Checker

_COMMON_TAGS = ("100", "110", "245", "250", "260", "264", "300", "500", "650", "700", "710")


class NothingToDamageError(Exception):
    pass


def _pick(random, choices):
    if not (listed := list(choices)):
        raise NothingToDamageError
    return random.choice(listed)


def _overwrite_008(record, random, start, text):
    field = _pick(random, (field for field in record.get_fields("008") if len(field.data) == 40))
    field.data = field.data[:start] + text + field.data[start + len(text) :]


def wrong_indicator(record, random):
    field = _pick(random, record.get_fields("100", "110", "245", "650", "700", "710"))
    field.indicator1 = random.choice("456789")


def unknown_subfield(record, random):
    field = _pick(random, record.get_fields("245", "250", "260", "264", "300"))
    field.add_subfield(random.choice("ijortuvwyz"), "stray")


def unknown_tag(record, random):
    _pick(random, record.get_fields(*_COMMON_TAGS)).tag = random.choice("1234678") + random.choice(["04", "27", "68"])


def repeated_245(record, random):
    record.add_field(_pick(random, record.get_fields("245")))


def repeated_subfield(record, random):
    _pick(random, (field for field in record.get_fields("100", "245", "650") if "a" in field)).add_subfield("a", "More")


def second_main_entry(record, random):
    _pick(random, record.get_fields("100", "110"))
    record.add_field(Field("100", Indicators("1", " "), [Subfield("a", "Wren, Ada")]))


def no_title(record, random):
    record.remove_fields("245")


def wrong_check_digit(record, random):
    field = _pick(random, (field for field in record.get_fields("020", "022") if field.get("a", "")[:4].isdigit()))
    old = field.get("a")
    at = random.randrange(4)
    field.delete_subfield("a")
    field.add_subfield("a", old[:at] + random.choice(digits.replace(old[at], "")) + old[at + 1 :], 0)


def short_008(record, random):
    field = _pick(random, record.get_fields("008"))
    field.data = field.data[: -random.randint(1, 6)]


def wrong_leader_code(record, random):
    record.leader[7] = random.choice("efghjklnoqrtuvwxyz")


def random_language(record, random):
    _overwrite_008(record, random, 35, "".join(random.choices(ascii_lowercase, k=3)))


def random_country(record, random):
    _overwrite_008(record, random, 15, "".join(random.choices(ascii_lowercase, k=3)))


def double_encoding(record, random):
    fields = record.get_fields(*_COMMON_TAGS)
    field = _pick(random, (field for field in fields if not field.value().isascii()))
    field.subfields = [Subfield(code, value.encode().decode("latin-1")) for code, value in field.subfields]


def lost_880(record, random):
    record.remove_field(_pick(random, (field for field in record.get_fields("880") if "-00" not in field.get("6", ""))))


def wrong_nonfiling_count(record, random):
    field = _pick(random, record.get_fields("245"))
    field.indicator2 = random.choice("012345".replace(field.indicator2, ""))


FAULTS: dict[Callable[[Record, Random], None], str] = {
    wrong_indicator: "indicator",
    unknown_subfield: "unknown_subfield",
    unknown_tag: "unknown_field",
    repeated_245: "repeated_field",
    repeated_subfield: "repeated_subfield",
    second_main_entry: "several_main_entries",
    no_title: "missing_title",
    wrong_check_digit: "check_digit",
    short_008: "fixed_length",
    wrong_leader_code: "leader_code",
    random_language: "language_code",
    random_country: "country_code",
    double_encoding: "double_encoding",
    lost_880: "broken_link",
    wrong_nonfiling_count: "nonfiling",
}


def found_and_made(fault: Callable[[Record, Random], None], records: list[WireRecord], most: int) -> tuple[int, int]:
    """Only records with no warning are damaged, and only a warning with the fault's own code counts as found."""
    random, checker, results = Random(fault.__name__), Checker(load_profile("marc21")), Counter[bool]()
    for sound in random.sample(records, len(records)):
        record = to_pymarc(sound)
        try:
            fault(record, random)
        except NothingToDamageError:
            continue
        if not checker.check(sound).warnings:
            results[any(problem.code == FAULTS[fault] for problem in checker.check(from_pymarc(record)).warnings)] += 1
        if results.total() == most:
            break
    return results[True], results.total()
