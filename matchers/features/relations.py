"""What the records say of the work and of each other: uniform titles, meetings and linking entries."""

from collections.abc import Iterator

from matchers import identifiers
from matchers.api import Comparison
from matchers.facts import Facts, FieldView, joined
from matchers.features import found, numbers
from matchers.text import numbers as numbers_in
from matchers.text import significant, words

# Not 773: a host is compared on its own, and may be only a vendor's package.
_LINK_TAGS = ("760", "762", "765", "767", "770", "772", "774", "775", "776", "777", "780", "785", "786", "787")
_MOST_LINKS = 100
_PARTS_OF_A_UNIFORM_TITLE = "nrlps"  # Number, key, language, part and version.


def _each_has_its_own(ours: list[str], theirs: list[str]) -> bool:
    return bool(set(ours) - set(theirs) and set(theirs) - set(ours))


def compare_uniform_titles(a: Facts, b: Facts) -> Comparison | None:
    """Only titles that start alike are compared. Others may name one work in two languages of cataloguing."""
    ours, theirs = a.tagged("130", "240")[:1], b.tagged("130", "240")[:1]
    if not ours or not theirs:
        return None
    (our_name, _, our_qualifier), (their_name, _, their_qualifier) = (
        joined(side[0], "a").partition("(") for side in (ours, theirs)
    )
    if significant(our_name) != significant(their_name):
        return None
    shown = [joined(side[0], "amnprls") for side in (ours, theirs)]
    for code in _PARTS_OF_A_UNIFORM_TITLE:
        our_part, their_part = words(joined(ours[0], code)), words(joined(theirs[0], code))
        # "op. 23" and "G. 454" may be one work in two numberings.
        is_comparable = code != "n" or our_part[:1] == their_part[:1] or len(our_part) == len(their_part) == 1
        if is_comparable and _each_has_its_own(our_part, their_part):
            return found("different", *shown)
    if _each_has_its_own(words(our_qualifier), words(their_qualifier)):
        return found("other qualifier", *shown)
    return None


def compare_meetings(a: Facts, b: Facts) -> Comparison | None:
    """The number and the year of a conference."""
    ours, theirs = a.tagged("111", "711"), b.tagged("111", "711")
    if not ours or not theirs:
        return None
    for code in "nd":
        our_numbers, their_numbers = (
            {number for field in side for number in numbers_in(joined(field, code))} for side in (ours, theirs)
        )
        if our_numbers and their_numbers and not our_numbers & their_numbers:
            return found("different", joined(ours[0], "and"), joined(theirs[0], "and"))
    return None


def _own_numbers(facts: Facts) -> set[str]:
    oclc = facts.derived(numbers.oclc_numbers)
    return {
        *(f"(OCoLC){number}" for number in oclc.own | oclc.doubtful),
        *(f"(DLC){number}" for number in facts.derived(numbers.lccns).own),
        *facts.derived(numbers.system_numbers),
        *facts.derived(numbers.catalogue_ids),
    }


def _numbers_in_link(field: FieldView, facts: Facts) -> Iterator[str]:
    """Not its ISBNs and ISSNs: an online version's own record often has the printed one's in 020 or 022."""
    values = field.get_subfields("w")
    yield from numbers.in_this_catalogue(values, facts)
    for value in values:
        if number := identifiers.oclc_number(value):
            yield f"(OCoLC){number}"
        elif value.startswith("(DLC)"):
            yield f"(DLC){identifiers.lccn(value.removeprefix('(DLC)'))}"
        elif pair := identifiers.system_number(value):
            yield "({}){}".format(*pair)


def _linked_numbers(facts: Facts) -> set[str]:
    links = facts.tagged(*_LINK_TAGS)[:_MOST_LINKS]
    linked = {number for field in links for number in _numbers_in_link(field, facts)}
    return linked and linked - facts.derived(_own_numbers)


def _title_and_credit(facts: Facts) -> list[str]:
    return significant(" ".join(facts.values("245", "ac")))


def _names_as_earlier_or_later(facts: Facts, other: Facts) -> set[str]:
    """A serial's links to its predecessor and successor often have no number."""
    titles = facts.values("780", "t") + facts.values("785", "t")
    if not titles or (theirs := other.derived(_title_and_credit)) == facts.derived(_title_and_credit):
        return set()
    return {title for title in titles[:_MOST_LINKS] if significant(title) == theirs}


def compare_links(a: Facts, b: Facts) -> Comparison | None:
    """A record links only to other publications: its online version, its successor, its supplement."""
    ours = a.derived(_linked_numbers) and a.derived(_linked_numbers) & b.derived(_own_numbers)
    theirs = b.derived(_linked_numbers) and b.derived(_linked_numbers) & a.derived(_own_numbers)
    ours, theirs = ours or _names_as_earlier_or_later(a, b), theirs or _names_as_earlier_or_later(b, a)
    if not ours and not theirs:
        return None
    return found("each names the other" if ours and theirs else "one names the other", ours, theirs)
