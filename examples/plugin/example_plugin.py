"""A check, and a matcher package for theses: one author takes one degree once, whatever the title has become."""

from collections.abc import Iterator

from pymarc import Record

from importer import Problem
from matchers import VETO, Comparison, Facts, Feature, MatcherPackage, Role, Search, Term


def by_author(facts: Facts) -> Iterator[Search]:
    authors = tuple(facts.values("100", "a"))
    if authors and facts.fields("502"):
        yield Search((Term(Role.AUTHOR, authors),))


def same_degree(incoming: Facts, candidate: Facts) -> Comparison | None:
    ours, theirs = (" ".join(side.values("100", "a") + side.values("502", "bcd")) for side in (incoming, candidate))
    if not incoming.fields("502") or not candidate.fields("502"):
        return None
    return Comparison("same" if ours.casefold() == theirs.casefold() else "different", ours, theirs)


THESES = MatcherPackage(
    name="THESES",
    searches=(by_author,),
    features=(Feature("degree", same_degree, {"same": 8, "different": VETO}),),
    prior=-5,
)


def has_language(record: Record) -> Iterator[Problem]:
    """A check of the library's own. Its profile can turn `no_language` off, or into an error."""
    if not any((field.data or "")[35:38].strip(" |") for field in record.get_fields("008")):
        yield Problem("no_language", "008/35-37", "The language is not given", "Code it, or use und")
