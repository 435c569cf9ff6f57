"""Is this record already in the catalogue?

The names exported here are the API for matcher packages; docs/plugins.md shows how to write one.
"""

from matchers.api import VETO, Comparison, Feature, MatcherPackage, Role, Search, Term
from matchers.facts import Facts
from matchers.packages import CONTENT, CONTENTALT, IDS, STANDARD_IDS

__all__ = [
    "CONTENT",
    "CONTENTALT",
    "IDS",
    "STANDARD_IDS",
    "VETO",
    "Comparison",
    "Facts",
    "Feature",
    "MatcherPackage",
    "Role",
    "Search",
    "Term",
]
