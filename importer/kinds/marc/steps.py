"""A job of MARC records: each goes through the pipeline, and is then held against the job's earlier records."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from importer.containers.member import Member
from importer.decision.outcome import Outcome, Rejected, Verdict
from importer.decision.request import Operation, Request
from importer.kinds.api import JobDescription, Kind, Steps
from importer.marc import formats
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.reader import RecordReader
from importer.pipeline.earlier_records import EarlierRecords
from importer.pipeline.intake import identify
from importer.pipeline.one_record import Pipeline
from importer.rules.storable import make_storable
from matchers.facts import Facts

if TYPE_CHECKING:  # MongoDB's driver is slow to import, and a command on files does without it.
    from importer.kinds.marc.other_jobs import OtherJobs
    from importer.store.reservations import Holder, Reservations

_RESERVED_TOGETHER = 100


class MarcSteps(Steps):
    def __init__(self, job: JobDescription, pipeline: Pipeline) -> None:
        self.needs_deciding = job.instructions.needs_validation or pipeline.profile.has_load_rules
        is_matched = job.instructions.wants_matching or pipeline.profile.decides_matches
        if pipeline.catalogue and (is_matched or job.instructions.operation is not Operation.CREATE):
            self.shared_entries = Entry
        self._declared_format = formats.BY_CONTENT_TYPE.get(job.content_type)
        self._encoding = job.encoding
        self._pipeline = pipeline
        self._earlier = EarlierRecords(pipeline.profile, pipeline.finder)
        self._dry_run = job.instructions.dry_run
        self._others: OtherJobs | None = None
        # By the identity of an outcome that is decided and not yet judged. They are costly to work out again.
        self._facts: dict[int, Facts | None] = {}

    def reader(self) -> RecordReader:
        return RecordReader(self._declared_format, authorities=self._pipeline.authorities, encoding=self._encoding)

    def reader_for(self, member: Member) -> RecordReader:
        """The job's content type says nothing of one file among several."""
        if not member.name:
            return self.reader()
        return RecordReader(authorities=self._pipeline.authorities, encoding=self._encoding)

    def identify(self, request: Request) -> Outcome:
        return identify(request, self._pipeline.profile)

    def vet(self, outcome: Outcome) -> Rejected | None:
        return make_storable(outcome, self._pipeline.profile.limits) if outcome.operation is not Operation.FIX else None

    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        verdict, self._facts[id(outcome)] = await self._pipeline.decide_with_facts(request, outcome)
        return verdict

    async def judge(self, outcome: Outcome) -> Rejected | None:
        return await self._earlier.judge(outcome, self._facts.pop(id(outcome), None))

    async def see_other_jobs(self, reservations: "Reservations", holder: "Holder", saved: int) -> None:
        from importer.kinds.marc.other_jobs import OtherJobs

        self.judged_together = _RESERVED_TOGETHER
        self._others = OtherJobs(reservations, holder, self._pipeline, dry_run=self._dry_run)
        await self._others.begin_after(saved)

    async def judge_all(self, outcomes: Sequence[Outcome]) -> None:
        within_job = partial(super().judge_all, outcomes)
        await (self._others.judge(outcomes, self._facts, within_job) if self._others else within_job())

    def remember(self, outcome: Outcome) -> None:
        self._earlier.remember(outcome)

    def close(self) -> None:
        self._earlier.close()


def _recognise(head: bytes) -> str:
    """No other kind is left to try, so this raises BrokenPayloadError to say what the file is instead."""
    reader = RecordReader()
    try:
        next(reader.read_all([head]), None)
    except BrokenPayloadError:
        if reader.format is None:
            raise
    if reader.format is None:
        raise BrokenPayloadError("The file is empty.")
    return reader.format.content_type


MARC = Kind("file of MARC records", "check", tuple(formats.BY_CONTENT_TYPE), _recognise, MarcSteps)
