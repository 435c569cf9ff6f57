"""The built-in packages. A false match overwrites a good record, so the points lean towards precision."""

from dataclasses import replace

from matchers import points, searches
from matchers.api import Feature, MatcherPackage
from matchers.features import numbers

_CATALOGUE_ID = Feature("catalogue id", numbers.compare_catalogue_ids, {"same": 20, "different": 0})
_SOURCE_ID = Feature("source id", numbers.compare_source_ids, {"same": 12, "different": -20})
_SYSTEM_NUMBER = Feature("system number", numbers.compare_system_numbers, {"same": 12, "different": 0})

_IDS_PRIOR = -5.0
_PRIOR, _DESCRIPTION = points.BUILT_IN.prior, points.BUILT_IN.features()

IDS = MatcherPackage(
    name="IDS",
    searches=(searches.by_ids,),
    features=(_CATALOGUE_ID, _SOURCE_ID, _SYSTEM_NUMBER),
    prior=_IDS_PRIOR,
)
STANDARD_IDS = MatcherPackage(
    name="STANDARD_IDS",
    searches=(searches.by_standard_numbers, searches.by_weaker_numbers),
    features=_DESCRIPTION,
    prior=_PRIOR,
)
CONTENT = MatcherPackage(
    name="CONTENT",
    searches=(searches.by_title, searches.by_title_words),
    features=_DESCRIPTION,
    prior=_PRIOR,
    must_search=True,
)
CONTENTALT = replace(
    CONTENT,
    name="CONTENTALT",
    searches=(*CONTENT.searches, searches.by_other_titles, searches.by_author_and_year),
    max_candidates=150,
)


def with_points(packages: tuple[MatcherPackage, ...], table: points.Table) -> tuple[MatcherPackage, ...]:
    """Each package that compares descriptions in the built-in way gets this table's points."""
    features = table.features()
    return tuple(
        replace(package, features=features, prior=table.prior) if package.features is _DESCRIPTION else package
        for package in packages
    )
