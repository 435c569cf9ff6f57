"""Catalogue ids, source ids and standard numbers."""

import re
from collections import defaultdict
from collections.abc import Callable

from msgspec import Struct

from matchers import identifiers
from matchers.api import Comparison
from matchers.facts import Facts, joined
from matchers.features import by_overlap, found
from matchers.text import fold, squash

_WHOLE_SET = re.compile(
    r"\b(set|setti|koko \w+|kokonaisuus|hela verket|helhet|gesamt\w*|obra completa|ed\w*\.? complete)\b"
)
_MOST_PUBLISHER_NUMBERS = 100  # Each is compared with each.
_SYSTEMS_COMPARED_SEPARATELY = ("ocolc", "dlc")


class StandardNumbers(Struct, frozen=True):
    """A record's numbers of one kind, such as its ISBNs."""

    own: set[str]
    doubtful: set[str]  # Cancelled, invalid, or another version's.


def _normalised(read: Callable[[str], str], values: list[str]) -> set[str]:
    return set(map(read, values)) - {""}


def in_this_catalogue(values: list[str], facts: Facts) -> set[str]:
    """The ids among values such as (FI-MELINDA)000000021."""
    conventions = facts.conventions
    ids = {v.removeprefix(prefix).strip() for v in values for prefix in conventions.id_prefixes if v.startswith(prefix)}
    pattern = rf"[0-9]{{{conventions.id_digits}}}" if conventions.id_digits else ".+"
    return {number for number in ids if re.fullmatch(pattern, number)}


def cited_catalogue_ids(facts: Facts) -> set[str]:
    return in_this_catalogue(facts.values("035", "az"), facts)


def catalogue_ids(facts: Facts) -> set[str]:
    organisation = facts.conventions.organisation
    own = {facts.control("001")} - {""} if organisation and facts.control("003") == organisation else set()
    return own | facts.derived(cited_catalogue_ids)


def source_ids(facts: Facts) -> set[tuple[str, str]]:
    """Each system, and the record's id there without its prefix, hyphens or spaces."""
    ids = set()
    for field in facts.fields(facts.conventions.source_tag):
        systems, numbers = field.get_subfields("b"), field.get_subfields("c")
        if len(systems) == len(numbers) == 1:
            ids.add((re.sub(r"[-\s]", "", systems[0]), re.sub(r"^\([^)]*\)|[-\s]", "", numbers[0])))
    return {(system, number) for system, number in ids if system and number}


def _stated_numbers(facts: Facts) -> list[str]:
    own_id, organisation = facts.control("001").strip(), facts.control("003").strip()
    return facts.values("035", "a") + ([f"({organisation}){own_id}"] if own_id and organisation else [])


def system_numbers(facts: Facts) -> set[str]:
    """The numbers in 035 and 001 that name one record worldwide. OCLC, LC and our own ids are compared elsewhere."""
    conventions = facts.conventions
    ignored = {
        *_SYSTEMS_COMPARED_SEPARATELY,
        conventions.organisation.lower(),
        *map(str.lower, conventions.ambiguous_systems),
    }
    pairs = filter(None, map(identifiers.system_number, _stated_numbers(facts)))
    return {
        f"({system}){number}" for system, number in pairs if system.lower() not in ignored and squash(number).strip("0")
    }


def isbns(facts: Facts) -> StandardNumbers:
    own: set[str] = set()
    doubtful = _normalised(identifiers.isbn13, facts.values("020", "z"))
    for field in facts.fields("020"):
        for number in _normalised(identifiers.isbn13, field.get_subfields("a")):
            is_its_own = identifiers.is_valid_isbn(number) and not _WHOLE_SET.search(fold(joined(field, "aq")))
            (own if is_its_own else doubtful).add(number)
    own |= {number for number in facts.derived(other_numbers)["ean"].own if re.match("978|979[1-9]", number)}
    return StandardNumbers(own, doubtful - own)


def issns(facts: Facts) -> StandardNumbers:
    return StandardNumbers(
        *(_normalised(identifiers.hyphenated_issn, facts.values("022", codes)) for codes in ("a", "yz"))
    )


def oclc_numbers(facts: Facts) -> StandardNumbers:
    former = facts.values("035", "z") + [f"(OCoLC){number}" for number in facts.values("019", "a")]
    stated = [*_stated_numbers(facts), facts.control("001")]
    return StandardNumbers(_normalised(identifiers.oclc_number, stated), _normalised(identifiers.oclc_number, former))


def lccns(facts: Facts) -> StandardNumbers:
    from_035 = [value.removeprefix("(DLC)") for value in facts.values("035", "a") if value.startswith("(DLC)")]
    return StandardNumbers(
        _normalised(identifiers.lccn, facts.values("010", "a") + from_035),
        _normalised(identifiers.lccn, facts.values("010", "z")),
    )


def other_numbers(facts: Facts) -> defaultdict[str, StandardNumbers]:
    """024 and 015, by their kind."""
    kinds: defaultdict[str, StandardNumbers] = defaultdict(lambda: StandardNumbers(set(), set()))
    for field in facts.fields("024", "015"):
        for code, value in field.subfields:
            kind, number = identifiers.other_number(value, field.indicator1, field.get("2") or "")
            if number and code in "az":
                numbers = kinds[kind if field.tag == "024" else f"bibliography {kind}"]
                (numbers.own if code == "a" else numbers.doubtful).add(number)
    return kinds


def publisher_numbers(facts: Facts) -> set[str]:
    stated = facts.values("028", "a")[:_MOST_PUBLISHER_NUMBERS]
    return {number for number in _normalised(squash, stated) if re.search(r"\d", number)}


def _document_numbers(facts: Facts) -> set[str]:
    return _normalised(squash, facts.values("086", "a"))


def compare_catalogue_ids(a: Facts, b: Facts) -> Comparison | None:
    return by_overlap(a.derived(catalogue_ids), b.derived(catalogue_ids))


def compare_source_ids(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(source_ids), b.derived(source_ids)
    common_systems = {system for system, _ in ours} & {system for system, _ in theirs}
    if not common_systems:
        return None
    finding = "same" if common_systems == {system for system, _ in ours & theirs} else "different"
    return found(finding, *([f"({system}){number}" for system, number in ids] for ids in (ours, theirs)))


def compare_system_numbers(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = ({number.lower() for number in side.derived(system_numbers)} for side in (a, b))
    return found("same", ours & theirs, ours & theirs) if ours & theirs else None


def _compare(ours: StandardNumbers, theirs: StandardNumbers) -> Comparison | None:
    all_ours, all_theirs = ours.own | ours.doubtful, theirs.own | theirs.doubtful
    if ours.own & theirs.own:
        return found("same", ours.own, theirs.own)
    if ours.own and theirs.own:
        return found("different", ours.own, theirs.own)
    return found("doubtful", all_ours, all_theirs) if all_ours & all_theirs else None


def comparing(read: Callable[[Facts], StandardNumbers]) -> Callable[[Facts, Facts], Comparison | None]:
    """A feature's compare function for the kind of number that `read` takes from a record."""
    return lambda a, b: _compare(a.derived(read), b.derived(read))


def compare_other_numbers(a: Facts, b: Facts) -> Comparison | None:
    """Only numbers of one kind say anything about each other."""
    ours, theirs = a.derived(other_numbers), b.derived(other_numbers)
    by_kind = {kind: _compare(ours[kind], theirs[kind]) for kind in sorted(ours.keys() & theirs.keys())}
    # An item has one DOI and one EAN, but may have any number of links and bibliography numbers.
    telling = [c for kind, c in by_kind.items() if c and (c.finding != "different" or kind in ("doi", "ean"))]
    return min(telling, key=lambda c: ("same", "different", "doubtful").index(c.finding), default=None)


def compare_publisher_numbers(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(publisher_numbers), b.derived(publisher_numbers)
    comparison = by_overlap(ours, theirs)
    if not ours & theirs and any(_have_same_digits(one, other) for one in ours for other in theirs):
        return found("same digits", ours, theirs)
    return comparison


def _have_same_digits(*numbers: str) -> bool:
    shorter, longer = sorted((re.sub(r"\D", "", number).lstrip("0") for number in numbers), key=len)
    return shorter == longer or (len(shorter) > 4 and shorter in longer)


def compare_document_numbers(a: Facts, b: Facts) -> Comparison | None:
    return by_overlap(a.derived(_document_numbers), b.derived(_document_numbers))
