"""The features by which two descriptions are compared, and the points that a cataloguer would give their findings.

These points are where `importer fit --afresh` starts. The ones in force are its result, in points.toml.
"""

from matchers.api import VETO, Feature
from matchers.features import material, names, numbers, publication, relations, titles, wording

# Scoring stops once a match is out of reach, so features that often veto come first, and the slowest last.
# fmt: off
FEATURES = (
    Feature("title", titles.compare_titles, {
        "same": 5, "misspelt": 4, "reordered": 4, "same title proper": 4, "nearly the same": 3, "longer": 0.5,
        "similar": -0.5, "long and similar": 1, "one word": 3, "one word and more": 1.5, "other subtitle": -2,
        "different": VETO,
    }),
    Feature("title in its own script", titles.compare_originals, {"different": -10}),
    Feature("part", titles.compare_parts, {
        "only one is dated": -1, "only one is named": -7, "only one is numbered": -11, "different": VETO,
    }),
    Feature("short word in the title", wording.compare_short_words, {"different": VETO}),
    Feature("type", material.compare_types, {"related": -5, "different": VETO}),
    Feature("carrier", material.compare_carriers, {"different": VETO}),
    Feature("thing in the extent", material.compare_things_in_extent, {"different": VETO}),
    Feature("format", material.compare_formats, {"same": 0.5, "different": VETO}),
    Feature("scale", material.compare_scales, {"same": 1, "different": VETO}),
    Feature("host", publication.compare_hosts, {"same": 1.5, "different": VETO}),
    Feature("place in host", publication.compare_places_in_host, {"same": 1.5, "different": VETO}),
    Feature("year", publication.compare_years, {
        "same": 2.5, "compatible": 0.5, "one apart": -4, "another printing": -4, "different": -9,
    }),
    Feature("run of a serial", publication.compare_runs, {"one follows the other": -10}),
    Feature("edition", publication.compare_editions, {
        "same": 0, "only one is a named edition": -1, "only one says, with one ISBN": -3,
        "only one is a later edition": -5, "different": VETO,
    }),
    Feature("language", publication.compare_languages, {"same": 0, "different": -6.5}),
    Feature("series number", publication.compare_series, {"same": 1, "in other series": -2, "different": -6}),
    Feature("country of a video", publication.compare_countries_of_videos, {"same": 0, "different": -3}),
    Feature("level", material.compare_levels, {"both serials": 1, "different": -9}),
    Feature("area", material.compare_areas, {"same": 1, "different": -6}),
    Feature("ISBN", numbers.compare_isbns, {"same": 5.5, "doubtful": 1, "different": -10, "another volume's": -10}),
    Feature("ISSN", numbers.comparing(numbers.issns), {"same": 4, "doubtful": 0, "different": -10}),
    Feature("OCLC number", numbers.compare_oclc_numbers, {
        "same": 4, "former": 3.5, "different": -0.5, "different, for a picture or object": -6,
    }),
    Feature("LCCN", numbers.comparing(numbers.lccns), {"same": 3, "doubtful": 0.5, "different": -3}),
    Feature("other standard number", numbers.compare_other_numbers, {"same": 3, "doubtful": 1, "different": -7}),
    Feature("publisher's number", numbers.compare_publisher_numbers, {"same": 3, "same digits": 2, "different": -5}),
    Feature("document number", numbers.compare_document_numbers, {"same": 1, "different": -7}),
    Feature("report number", numbers.compare_report_numbers, {"same": 1, "different": -7}),
    Feature("whole description", publication.compare_descriptions, {
        "identical": 4, "identical but for the date": 3.5, "copied for a new edition": -4,
    }),
    Feature("system number", numbers.compare_system_numbers, {"same": 4, "different": -0.5}),
    Feature("extent", material.compare_extents, {
        "same": 2, "same, but short": 1, "close": 0, "volumes against pages": -3,
        "open set against one item": -4, "doubtful": -3, "different": -5,
    }),
    Feature("size", material.compare_sizes, {"same": 0, "different": -0.5}),
    Feature("creators", names.compare_creators, {
        "same": 1.5, "partly different": 0, "other bodies": -0.5, "related body as main entry": -2.5,
        "other main entry": -4, "different": -8,
    }),
    Feature("owner of a generic title", wording.compare_owners_of_generic_titles, {
        "other body": -9, "other credit": -5,
    }),
    Feature("publisher", names.compare_publishers, {
        "same": 1, "similar": 0, "different, with one ISBN": -3, "different": -4.5,
    }),
    Feature("place", names.compare_places, {"same": 0.5, "different": -1}),
    Feature("link", relations.compare_links, {"one names the other": -12, "each names the other": VETO}),
    Feature("uniform title", relations.compare_uniform_titles, {"other qualifier": -9, "different": VETO}),
    Feature("meeting", relations.compare_meetings, {"different": -10}),
    Feature("differing words", wording.compare_differing_words, {
        "only spelling or placement": 2, "common words": 1, "a rare word in one": 0, "a rare word put in": -2,
        "rare words": -3,
        "rare words in the title proper": -10, "a companion or translation": -7, "in a serial's title proper": -2,
    }),
)
# fmt: on
PRIOR = -5.0
