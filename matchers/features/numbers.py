"""Catalogue ids, source ids and standard numbers."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from msgspec import Struct

from matchers import identifiers
from matchers.api import Comparison
from matchers.facts import Facts, joined
from matchers.features import by_overlap, by_shared, found
from matchers.features.material import compare_extents
from matchers.text import fold, squash, words

_WHOLE_SET = re.compile(
    r"\b(set|setti|koko \w+|kokonaisuus|hela verket|helhet|gesamt\w*|obra completa|ed\w*\.? complete)\b"
)
_OFTEN_DESCRIBED_ALIKE = "kpr"  # The photographs of one sitting may differ in nothing but their numbers.
_VOLUME_WORDS = frozenset("v volume band t tome tomo part teil osa del book bk no".split())
_MOST_PUBLISHER_NUMBERS = 100  # Each is compared with each.
_SYSTEMS_COMPARED_SEPARATELY = ("ocolc", "dlc")


class StandardNumbers(Struct, frozen=True):
    """A record's numbers of one kind, such as its ISBNs."""

    own: set[str]
    doubtful: set[str]  # Cancelled, invalid, or another version's.

    def __bool__(self) -> bool:
        return bool(self.own or self.doubtful)


def _normalised(read: Callable[[str], str], values: list[str]) -> set[str]:
    normalised = set(map(read, values))
    normalised.discard("")
    return normalised


def in_this_catalogue(values: list[str], facts: Facts) -> set[str]:
    """The ids among values such as (FI-MELINDA)000000021."""
    conventions = facts.conventions
    if not values or not conventions.id_prefixes:
        return set()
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
    for field in facts.tagged(facts.conventions.source_tag):
        systems, numbers = field.get_subfields("b"), field.get_subfields("c")
        if len(systems) == len(numbers) == 1:
            ids.add((re.sub(r"[-\s]", "", systems[0]), re.sub(r"^\([^)]*\)|[-\s]", "", numbers[0])))
    return {(system, number) for system, number in ids if system and number}


def stated_numbers(facts: Facts) -> list[str]:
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
    pairs = filter(None, map(identifiers.system_number, stated_numbers(facts)))
    return {
        f"({system}){number}" for system, number in pairs if system.lower() not in ignored and squash(number).strip("0")
    }


def isbns(facts: Facts) -> StandardNumbers:
    own: set[str] = set()
    doubtful = _normalised(identifiers.isbn13, facts.values("020", "z"))
    for field in facts.tagged("020"):
        for number in _normalised(identifiers.isbn13, field.get_subfields("a")):
            is_its_own = identifiers.is_valid_isbn(number) and not _WHOLE_SET.search(fold(joined(field, "aq")))
            (own if is_its_own else doubtful).add(number)
    own |= {number for number in facts.derived(other_numbers)["ean"].own if re.match("978|979[1-9]", number)}
    return StandardNumbers(own, doubtful - own)


def issns(facts: Facts) -> StandardNumbers:
    own, doubtful = facts.values("022", "a"), facts.values("022", "yz")
    return StandardNumbers(
        _normalised(identifiers.hyphenated_issn, own), _normalised(identifiers.hyphenated_issn, doubtful)
    )


def oclc_numbers(facts: Facts) -> StandardNumbers:
    former = facts.values("035", "z") + [
        f"(OCoLC){number}" for number in facts.values("019", "a") if number.strip().isdecimal()
    ]
    stated = [*stated_numbers(facts), facts.control("001")]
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
    for field in facts.tagged("024", "015"):
        for subfield in field.subfields:
            if subfield.code not in "az":
                continue
            kind, number = identifiers.other_number(subfield.value, field.indicator1, field.get("2") or "")
            if number:
                numbers = kinds[kind if field.tag == "024" else f"bibliography {kind}"]
                (numbers.own if subfield.code == "a" else numbers.doubtful).add(number)
    return kinds


def publisher_numbers(facts: Facts) -> set[str]:
    stated = facts.values("028", "a")[:_MOST_PUBLISHER_NUMBERS]
    return {number for number in _normalised(squash, stated) if re.search(r"\d", number)}


def _document_numbers(facts: Facts) -> set[str]:
    return _normalised(squash, facts.values("086", "a"))


def _report_numbers(facts: Facts) -> set[str]:
    return _normalised(squash, facts.values("088", "a") + facts.values("027", "a"))


def _volumes_with_isbns(facts: Facts) -> set[str]:
    """The 2 of "9780000000002 (v. 2)"."""
    qualifiers = words(" ".join(joined(field, "aq") for field in facts.tagged("020")[:_MOST_PUBLISHER_NUMBERS]))
    return {
        number for word, number in pairwise(qualifiers) if word in _VOLUME_WORDS and re.fullmatch(r"\d{1,3}", number)
    }


def share_an_isbn(a: Facts, b: Facts) -> bool:
    return bool(a.derived(isbns).own & b.derived(isbns).own)


def shared_standard_numbers(a: Facts, b: Facts) -> list[str]:
    """Such as "ISBN 9780000000002". Numbers that a record gives as another version's are left out."""
    shared = []
    for name, read in (("ISBN", isbns), ("ISSN", issns), ("OCLC number", oclc_numbers), ("LCCN", lccns)):
        # Most candidates are ruled out by their title, so theirs are read only if there is something to share.
        if (ours := a.derived(read).own) and (both := ours & b.derived(read).own):
            shared.append(f"{name} {min(both)}")
    for kind in ("doi", "ean"):
        is_new = not shared and a.derived(other_numbers)[kind].own
        if is_new and (both := a.derived(other_numbers)[kind].own & b.derived(other_numbers)[kind].own):
            shared.append(f"{kind.upper()} {min(both)}")
    return shared


def compare_catalogue_ids(a: Facts, b: Facts) -> Comparison | None:
    return by_shared(catalogue_ids, a, b)


def compare_source_ids(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(source_ids), b.derived(source_ids)
    common_systems = {system for system, _ in ours} & {system for system, _ in theirs}
    if not common_systems:
        return None
    finding = "same" if common_systems == {system for system, _ in ours & theirs} else "different"
    return found(finding, *([f"({system}){number}" for system, number in ids] for ids in (ours, theirs)))


def compare_system_numbers(a: Facts, b: Facts) -> Comparison | None:
    if not a.derived(system_numbers):
        return None
    ours, theirs = ({number.lower() for number in side.derived(system_numbers)} for side in (a, b))
    if ours & theirs:
        return found("same", ours & theirs, ours & theirs)
    common_systems = {number.partition(")")[0] for number in ours} & {number.partition(")")[0] for number in theirs}
    return found("different", ours, theirs) if common_systems else None


def _compare(ours: StandardNumbers, theirs: StandardNumbers) -> Comparison | None:
    all_ours, all_theirs = ours.own | ours.doubtful, theirs.own | theirs.doubtful
    if ours.own & theirs.own:
        return found("same", ours.own, theirs.own)
    if ours.own and theirs.own:
        return found("different", ours.own, theirs.own)
    return found("doubtful", all_ours, all_theirs) if all_ours & all_theirs else None


def comparing(read: Callable[[Facts], StandardNumbers]) -> Callable[[Facts, Facts], Comparison | None]:
    """A feature's compare function for the kind of number that `read` takes from a record."""

    def compare(a: Facts, b: Facts) -> Comparison | None:
        ours = a.derived(read)
        return _compare(ours, b.derived(read)) if ours else None

    return compare


def compare_isbns(a: Facts, b: Facts) -> Comparison | None:
    """The volumes of a set share the set's ISBN, which is not always marked as that."""
    if not (ours := a.derived(isbns)):
        return None
    theirs = b.derived(isbns)
    comparison = _compare(ours, theirs)
    if not ours.own & theirs.own or ours.own <= theirs.own or theirs.own <= ours.own:
        return comparison
    volumes = by_shared(_volumes_with_isbns, a, b)
    extents = compare_extents(a, b)
    if any(each and each.finding == "different" for each in (volumes, extents)):
        return found("another volume's", ours.own - theirs.own, theirs.own - ours.own)
    return comparison


def compare_oclc_numbers(a: Facts, b: Facts) -> Comparison | None:
    """When OCLC merges two records, the one that stays lists the other's number as a former one."""
    if not (ours := a.derived(oclc_numbers)):
        return None
    theirs = b.derived(oclc_numbers)
    shared = (ours.own | ours.doubtful) & (theirs.own | theirs.doubtful)
    if shared and not ours.own & theirs.own:
        return found("former", shared, shared)
    if ours.own and theirs.own and not shared and a.leader[6] in _OFTEN_DESCRIBED_ALIKE:
        return found("different, for a picture or object", ours.own, theirs.own)
    return by_overlap(ours.own, theirs.own)


def compare_other_numbers(a: Facts, b: Facts) -> Comparison | None:
    """Only numbers of one kind say anything about each other."""
    ours = a.derived(other_numbers)
    if not any(ours.values()):
        return None
    theirs = b.derived(other_numbers)
    by_kind = {kind: _compare(ours[kind], theirs[kind]) for kind in sorted(ours.keys() & theirs.keys())}
    # An item has one DOI and one EAN, but may have any number of links and bibliography numbers.
    telling = [c for kind, c in by_kind.items() if c and (c.finding != "different" or kind in ("doi", "ean"))]
    return min(telling, key=lambda c: ("same", "different", "doubtful").index(c.finding), default=None)


def compare_publisher_numbers(a: Facts, b: Facts) -> Comparison | None:
    if not (ours := a.derived(publisher_numbers)):
        return None
    theirs = b.derived(publisher_numbers)
    comparison = by_overlap(ours, theirs)
    if not ours & theirs and any(_have_same_digits(one, other) for one in ours for other in theirs):
        return found("same digits", ours, theirs)
    return comparison


def _have_same_digits(*numbers: str) -> bool:
    shorter, longer = sorted((re.sub(r"\D", "", number).lstrip("0") for number in numbers), key=len)
    return shorter == longer or (len(shorter) > 4 and shorter in longer)


def compare_document_numbers(a: Facts, b: Facts) -> Comparison | None:
    """A paper may have its own number and that of the volume that holds it, which its neighbours share."""
    if not (ours := a.derived(_document_numbers)):
        return None
    theirs = b.derived(_document_numbers)
    if ours & theirs and _are_of_one_run(ours - theirs, theirs - ours):
        return found("different", ours - theirs, theirs - ours)
    return by_overlap(ours, theirs)


def compare_report_numbers(a: Facts, b: Facts) -> Comparison | None:
    """Agencies write them in many ways, so two differ only if they are written alike."""
    if not (ours := a.derived(_report_numbers)):
        return None
    theirs = b.derived(_report_numbers)
    if ours & theirs:
        return found("same", ours, theirs)
    return found("different", ours, theirs) if _are_of_one_run(ours, theirs) else None


def _are_of_one_run(ours: set[str], theirs: set[str]) -> bool:
    """Whether two of them differ only in their digits."""
    our_shapes, their_shapes = ({re.sub(r"\d+", "0", number) for number in side} for side in (ours, theirs))
    return bool(our_shapes & their_shapes)
