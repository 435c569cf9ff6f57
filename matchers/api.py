"""A matcher package is data: what to search for, what to compare, and what each finding is worth."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from matchers.facts import Facts

# Points that rule a match out, whatever else agrees. The features after it are then not even compared.
VETO = -100.0


class Role(StrEnum):
    """What a term is. Each catalogue knows its own index for it, or that it has none."""

    CATALOGUE_ID = "catalogue_id"
    SOURCE_ID = "source_id"
    SYSTEM_NUMBER = "system_number"
    IDENTIFIER = "identifier"
    PUBLISHER_NUMBER = "publisher_number"
    OCLC = "oclc"
    LCCN = "lccn"
    TITLE = "title"
    AUTHOR = "author"
    PUBLISHER = "publisher"
    YEAR = "year"
    HOST = "host"
    KEY = "key"  # A subfield or control field that a profile matches on.


@dataclass(frozen=True)
class Term:
    """A record has the term if it has any one of the values. They are plain text: the catalogue escapes them."""

    role: Role
    values: tuple[str, ...]
    anchored: bool = False  # The field starts with the value.
    truncated: bool = False  # The field may go on after it.
    key: str = ""  # For Role.KEY: which one, such as "980 $a".


@dataclass(frozen=True)
class Search:
    """Finds the records that have all the terms. While there are too many, the next of `narrowings` is added."""

    terms: tuple[Term, ...]
    narrowings: tuple[tuple[Term, ...], ...] = ()


@dataclass(frozen=True)
class Comparison:
    finding: str  # A key of the feature's points.
    incoming: str = ""  # The two values, for the explanation.
    candidate: str = ""


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    compare: Callable[[Facts, Facts], Comparison | None]  # None: there is nothing to compare.
    points: Mapping[str, float]


@dataclass(frozen=True)
class MatcherPackage:
    """The points and the prior add up to log-odds: 0 is a probability of 0.5, and 2.2 is 0.9."""

    name: str
    searches: tuple[Callable[[Facts], Iterable[Search]], ...]  # In order, until one leads to a match.
    features: tuple[Feature, ...]
    prior: float = 0.0
    threshold: float = 0.9
    max_matches: int = 10
    max_candidates: int = 50  # For one search.
    must_search: bool = False  # A record that gives it nothing to search with is refused.
