"""Real records from a catalogue of which nothing is known."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from importer.catalogue import SearchError, cql
from importer.catalogue.sru_client import SruClient
from importer.catalogue.sru_reply import SruReply
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import WireFacts
from importer.problem import OutageError
from importer.profiles import Profile
from importer.rules.identity import is_deleted, stated_id, valid_id
from matchers.facts import Facts

PAGE = 10
SECONDS = 20.0  # Alma may take seven for one reply.
_ENOUGH = 30
_MOST_UNANSWERED = 2
_DEEPEST = 1000  # Some servers refuse to page further.
_SCHEMA_DIAGNOSTICS = range(63, 73)  # Those of SRU's list that are about giving out records.
_TITLE_WORDS = ("history report life world book", "the of und der la de ja och", "new art music guide a in")


@dataclass(frozen=True)
class Sample:
    record: WireRecord
    facts: Facts
    id: str  # Empty if it has none where the profile says.

    @property
    def title(self) -> str:
        return " ".join(self.facts.values("245", "a"))

    def is_same_as(self, other: "Sample") -> bool:
        """Not the whole record is compared, since a server may add what changes, such as items on loan."""
        return (self.id, self.title) == (other.id, other.title)


@dataclass
class Sampling:
    samples: list[Sample] = field(default_factory=list)
    unreadable: str = ""  # Why a search that had hits gave no record.
    unanswered: int = 0


class Prober:
    def __init__(self, client: SruClient, profile: Profile) -> None:
        self.profile = profile
        self._client = client

    async def ask(self, query: str, *, start: int = 1, count: int = PAGE) -> SruReply:
        """Raises SearchError or OutageError."""
        try:
            async with asyncio.timeout(SECONDS):
                return await self._client.search(query, start=start, count=min(count, self.profile.sru.page_size))
        except TimeoutError:
            raise OutageError(f"No answer in {SECONDS:g} s") from None

    def by_id(self, record_id: str) -> str:
        return f"{self.profile.sru.indexes.id}={cql.quoted(record_id)}"

    def samples_in(self, reply: SruReply) -> list[Sample]:
        records = [record for hit in reply.hits if (record := hit.read()) and record.fields]
        return list(map(self._as_sample, records))

    def _as_sample(self, record: WireRecord) -> Sample:
        record_id = valid_id(stated_id(record, self.profile), self.profile) or ""
        return Sample(record, WireFacts(record, self.profile.conventions), record_id)

    async def gather(self, record_id: str = "") -> Sampling:
        """The record with this id, if one is given, and those that likely searches find. Raises OutageError."""
        found = Sampling()
        for query in self._likely_queries(record_id):
            total = await self._read_into(found, query, 1)
            if total > PAGE:  # The last records are often catalogued by newer rules than the first.
                await self._read_into(found, query, max(PAGE, min(total, _DEEPEST) - PAGE) + 1)
            if len(found.samples) >= _ENOUGH:
                break
        return found

    async def _read_into(self, found: Sampling, query: str, start: int) -> int:
        try:
            reply = await self.ask(query, start=start)
        except SearchError as error:  # It was a guess. The indexes get checks of their own.
            if error.diagnostic in _SCHEMA_DIAGNOSTICS:
                found.unreadable = str(error)
            return 0
        except OutageError:  # So broad a search may be too much for a server that is well.
            found.unanswered += 1
            if found.unanswered > _MOST_UNANSWERED:
                raise
            return 0
        samples = self.samples_in(reply)
        if reply.total and not samples:
            reasons = (f"the server says: {hit.server_reason}" for hit in reply.hits if hit.server_reason)
            found.unreadable = f"A search has hits, but {next(reasons, 'none of them is MARCXML')}"
        for sample in samples:
            is_new = all(sample.record != other.record for other in found.samples)
            if is_new and not is_deleted(sample.record, self.profile):
                found.samples.append(sample)
        return reply.total

    def _likely_queries(self, record_id: str) -> Iterator[str]:
        indexes, this_year = self.profile.sru.indexes, date.today().year
        if record_id:
            yield self.by_id(valid_id(record_id, self.profile) or record_id)
        yield "cql.allRecords=1"
        for words in _TITLE_WORDS if indexes.title else ():
            yield " or ".join(f"{indexes.title}={cql.quoted(word)}" for word in words.split())
        for last in range(this_year, this_year - 40, -10) if indexes.year else ():
            yield " or ".join(f"{indexes.year}={year}" for year in range(last, last - 10, -1))
        yield " or ".join(self.by_id(valid_id(number, self.profile) or number) for number in ("1", "2", "10", "100"))
        yield "history"  # In the server's default index, in case the profile's are all wrong.
