"""Why one record leads a merge, in a cataloguer's words."""

from importer.decision.merging import Choice

_BECAUSE = {
    "profile": "the profile says when the incoming one does (actions.incoming_leads_if_ours_has)",
    "never-overlay": "the profile does not let a poorer record overlay it (actions.never_overlay_with)",
    "replace": "the profile puts it in the place of the catalogue's",
    "edit": "the profile only changes that one",
    "decision": "a reviewer chose this merge in spite of a veto",
    "update": "the update names it",
    "no-preference": "nothing shows the incoming record to be the better one",
    "984-override": "a cataloguer's mark of preference puts it first",
    "content": "its description is clearly the fuller one",
    "leader": "its encoding level (leader/17) is fuller",
    "prepublication": "it is the more advanced of two prepublication records",
    "publisher-264": "only it gives its publisher in a 264, as current rules ask",
    "008": "its type of date (008/06) is more exact",
    "low": "a higher-ranking library holds it",
    "042": "it has more authentication codes (042)",
    "cat-history": "its history shows later work by a cataloguer",
    "336": "it gives more content types (336)",
    "337": "it gives more media types (337)",
    "338": "it gives more carrier types (338)",
    "040-language": "it is catalogued in the preferred language",
    "040-rda": "only it is catalogued by RDA",
    "sid": "it has the ids of more source systems",
    "005-year": "it was changed in a later year",
}


def why_it_leads(preference: Choice, reason: str) -> str:
    record = "incoming" if preference == "A" else "catalogue's"
    return f"The {record} record leads, because {_BECAUSE.get(reason, f'the check {reason} prefers it')}."
