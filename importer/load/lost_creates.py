"""Looking for a record whose create got no reply."""

from itertools import chain

from importer.catalogue import Catalogue, SearchError
from importer.load.own_copies import is_as_sent
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import WireFacts, wire_of
from importer.profiles import Profile
from matchers import searches

_MOST_HITS = 50


async def ids_of_copies(sent: WireRecord, catalogue: Catalogue, profile: Profile) -> list[str]:
    """The records that are just what was sent. A mere match could be anyone's. Raises OutageError."""
    facts = WireFacts(sent, profile.conventions)
    for search in chain(searches.by_standard_numbers(facts), searches.by_ids(facts), searches.by_title(facts)):
        terms = search.terms
        for narrowing in ((), *search.narrowings):
            if not all(map(catalogue.can_search, terms + narrowing)):
                continue
            terms += narrowing
            try:
                hits = await catalogue.search(terms, limit=_MOST_HITS, known=())
            except SearchError:
                break
            if not hits.is_complete:
                continue
            if copies := {hit.id for hit in hits.candidates if is_as_sent(wire_of(hit.facts), sent, profile)}:
                return sorted(copies)
            break
    return []
