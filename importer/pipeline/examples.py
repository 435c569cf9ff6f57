"""Examples to fit the matchers' points to: labelled pairs, and look-alikes from a catalogue."""

import hashlib
from collections.abc import AsyncIterator, Iterable, Iterator

from pymarc import Record

from importer.catalogue.local import LocalIndex
from importer.marc.wire_facts import WireFacts
from matchers import searches
from matchers.facts import Conventions, Facts
from matchers.features import numbers
from matchers.fitting import Example, findings_of

_MOST_HITS = 50
# These set the label, so they must not also be evidence for it.
_LABELLING_FEATURES = ("OCLC number", "system number")


def _identity(facts: Facts) -> bytes:
    return hashlib.sha256(str(facts.record).encode()).digest()[:12]


def labelled(pairs: Iterable[tuple[bool, Record, Record]], source: str, conventions: Conventions) -> Iterator[Example]:
    for is_duplicate, *records in pairs:
        a, b = (Facts(record, conventions) for record in records)
        yield Example(findings_of(a, b), is_duplicate, source, (_identity(a), _identity(b)))


async def look_alikes(index: LocalIndex, source: str, conventions: Conventions) -> AsyncIterator[Example]:
    """Records that a search finds for each other, but that OCLC keeps apart. Nearly all are different things."""
    for record_id, record in index.records():
        facts = WireFacts(record, conventions)
        if not facts.derived(numbers.oclc_numbers).own:
            continue
        seen = {record_id}
        for search in (*searches.by_standard_numbers(facts), *searches.by_title(facts)):
            if not all(map(index.can_search, search.terms)):
                continue
            for other in (await index.search(search.terms, limit=_MOST_HITS, known=seen)).candidates:
                seen.add(other.id)
                oclc = numbers.compare_oclc_numbers(facts, other.facts)
                if other.id < record_id and oclc and oclc.finding == "different":
                    findings = [each for each in findings_of(facts, other.facts) if each[0] not in _LABELLING_FEATURES]
                    yield Example(tuple(findings), False, source, ((source, record_id), (source, other.id)))
