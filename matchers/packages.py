"""The built-in packages. A false match overwrites a good record, so the points lean towards precision."""

from dataclasses import replace

from matchers import searches
from matchers.api import VETO, Feature, MatcherPackage
from matchers.features import material, names, numbers, publication, titles

_CATALOGUE_ID = Feature("catalogue id", numbers.compare_catalogue_ids, {"same": 20, "different": 0})
_SOURCE_ID = Feature("source id", numbers.compare_source_ids, {"same": 12, "different": -20})
_SYSTEM_NUMBER = Feature("system number", numbers.compare_system_numbers, {"same": 12})

# Scoring stops once a match is out of reach, so features that can veto come first, and the slowest last.
# fmt: off
_DESCRIPTION = (
    Feature("title", titles.compare_titles, {
        "same": 5, "misspelt": 4, "same title proper": 4, "nearly the same": 3, "longer": 0.5, "similar": -0.5,
        "long and similar": 1, "one word": 3, "one word and more": 1.5, "other subtitle": -2, "different": VETO,
    }),
    Feature("title in its own script", titles.compare_originals, {"different": -10}),
    Feature("part", titles.compare_parts, {
        "only one is dated": -1, "only one is named": -7, "only one is numbered": -11, "different": VETO,
    }),
    Feature("type", material.compare_types, {"related": -5, "different": VETO}),
    Feature("carrier", material.compare_carriers, {"different": VETO}),
    Feature("format", material.compare_formats, {"same": 0.5, "different": VETO}),
    Feature("scale", material.compare_scales, {"same": 1, "different": VETO}),
    Feature("host", publication.compare_hosts, {"same": 1.5, "different": VETO}),
    Feature("place in host", publication.compare_places_in_host, {"same": 1.5, "different": VETO}),
    Feature("year", publication.compare_years, {
        "same": 2.5, "compatible": 0.5, "one apart": -4, "another printing": -4, "different": -9,
    }),
    Feature("edition", publication.compare_editions, {"same": 0, "only one is a later edition": -5, "different": VETO}),
    Feature("language", publication.compare_languages, {"same": 0, "different": -6.5}),
    Feature("series number", publication.compare_series, {"same": 1, "different": -6}),
    Feature("level", material.compare_levels, {"both serials": 1, "different": -9}),
    Feature("area", material.compare_areas, {"same": 1, "different": -6}),
    Feature("ISBN", numbers.comparing(numbers.isbns), {"same": 5.5, "doubtful": 1, "different": -10}),
    Feature("ISSN", numbers.comparing(numbers.issns), {"same": 4, "doubtful": 0, "different": -10}),
    Feature("OCLC number", numbers.comparing(numbers.oclc_numbers), {"same": 4, "doubtful": 1, "different": 0}),
    Feature("LCCN", numbers.comparing(numbers.lccns), {"same": 3, "doubtful": 0.5, "different": -3}),
    Feature("other standard number", numbers.compare_other_numbers, {"same": 3, "doubtful": 1, "different": -7}),
    Feature("publisher's number", numbers.compare_publisher_numbers, {"same": 3, "same digits": 2, "different": -5}),
    Feature("document number", numbers.compare_document_numbers, {"same": 1, "different": -7}),
    Feature("whole description", publication.compare_descriptions, {
        "identical": 4, "identical but for the date": 3.5, "copied for a new edition": -4,
    }),
    replace(_SYSTEM_NUMBER, points={"same": 4}),
    Feature("extent", material.compare_extents, {
        "same": 2, "same, but short": 1, "close": 0, "volumes against pages": -3, "doubtful": -3, "different": -5,
    }),
    Feature("size", material.compare_sizes, {"same": 0, "different": -0.5}),
    Feature("creators", names.compare_creators, {
        "same": 1.5, "partly different": 0, "other bodies": -0.5, "other main entry": -4, "different": -8,
    }),
    Feature("publisher", names.compare_publishers, {"same": 1, "similar": 0, "different": -4.5}),
    Feature("place", names.compare_places, {"same": 0.5, "different": -1}),
)
# fmt: on
_PRIOR = -5.0

IDS = MatcherPackage(
    name="IDS",
    searches=(searches.by_ids,),
    features=(_CATALOGUE_ID, _SOURCE_ID, _SYSTEM_NUMBER),
    prior=_PRIOR,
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
