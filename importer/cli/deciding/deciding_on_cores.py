"""A command's entries are decided on every core, and judged in order in its own process."""

from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import ExitStack, aclosing
from dataclasses import replace
from functools import partial
from types import GenericAlias
from typing import Any

import msgspec

from importer.catalogue.local import LocalIndex
from importer.catalogue.reopening import IndexAddress
from importer.decision.outcome import Outcome
from importer.decision.request import Request
from importer.kinds.api import JobDescription, Kind, Steps
from importer.kinds.deciding import decide_all, decide_one
from importer.kinds.kbart.line import LineEntry
from importer.kinds.listed import KINDS
from importer.marc.entry import Entry
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.profiles import as_values, from_values
from importer.runtime.cores import Cores
from importer.runtime.helper_process import Setup
from importer.settings import MatchSettings

_ENTRY_DECODERS = {each.__name__: msgspec.msgpack.Decoder(each) for each in (Entry, LineEntry)}
_REQUESTS = msgspec.msgpack.Decoder(tuple[str, str, msgspec.Raw])  # The file's name, the entry's type, the entry.
_ENTRIES_FOR_ONE_STEPS = 256
_encode = msgspec.msgpack.Encoder().encode


class Deciding:
    def __init__(
        self,
        kind: Kind,
        job: JobDescription,
        pipeline: Pipeline,
        steps: Steps,
        settings: MatchSettings,
        processes: int | None,
    ) -> None:
        self._kind, self._job, self._pipeline, self._steps, self._settings = kind, job, pipeline, steps, settings
        reply_type = GenericAlias(tuple, (kind.outcome_type, bool, bool))
        self._replies: msgspec.msgpack.Decoder[tuple[Outcome, bool, bool]] = msgspec.msgpack.Decoder(reply_type)
        self._cores = Cores[Request, Outcome](self, processes)

    def close(self) -> None:
        self._cores.close()

    def outcomes(self, requests: AsyncIterable[Request]) -> AsyncGenerator[Outcome, None]:
        """A server is asked from this process alone, which keeps its requests within SRU_CONCURRENCY."""
        if self._kind.register or not isinstance(self._pipeline.catalogue, LocalIndex | None):
            return decide_all(self._steps, requests, self._settings.sru_concurrency)
        return self._judged(requests)

    async def _judged(self, requests: AsyncIterable[Request]) -> AsyncGenerator[Outcome, None]:
        async with aclosing(self._cores.results(requests)) as decided:
            async for _, outcome in decided:
                await self._steps.judge_all([outcome])
                yield outcome

    async def do(self, item: Request) -> Outcome:
        return await decide_one(self._steps, item)

    def setup(self, stack: ExitStack) -> Setup:
        job, catalogue = self._job, self._pipeline.catalogue
        if dated := self._steps.dated_as:  # A list in an archive may have named these, and a helper sees no archive.
            named = {"provider": dated.sender, "package": dated.series, "date": dated.date}
            job = replace(job, settings={**job.settings, **named})
        index = IndexAddress.of(catalogue, stack) if isinstance(catalogue, LocalIndex) else None
        profile = as_values(self._pipeline.profile)
        return partial(_InHelper, self._kind.content_types[0], job, profile, self._settings, index)

    def pack(self, item: Request) -> bytes:
        return _encode((item.instructions.file_name, type(item.entry).__name__, item.entry))

    def unpack(self, item: Request, result: bytes) -> Outcome:
        outcome, is_as_read, is_unchanged = self._replies.decode(result)
        if is_as_read:
            outcome.incoming = item.entry.record
        if is_unchanged:
            outcome.result = outcome.incoming
        return outcome


class _InHelper:
    def __init__(
        self,
        content_type: str,
        job: JobDescription,
        profile_values: dict[str, Any],
        settings: MatchSettings,
        index: IndexAddress | None,
    ) -> None:
        profile = from_values(profile_values)
        finder = DuplicateFinder.configured(profile, settings)
        pipeline = Pipeline(profile, finder, index.open(profile) if index else None)
        self._new_steps = partial(KINDS.of(content_type).steps, job, pipeline)
        self._steps = self._new_steps()
        self._instructions = job.instructions
        self._count = 0

    async def __call__(self, item: bytes) -> bytes:
        file_name, entry_type, packed = _REQUESTS.decode(item)
        entry = _ENTRY_DECODERS[entry_type].decode(packed)
        if file_name != self._instructions.file_name:
            self._instructions = replace(self._instructions, file_name=file_name)
        self._count += 1
        if self._count % _ENTRIES_FOR_ONE_STEPS == 0:  # Steps keep things for the judging, which never comes here.
            self._steps.close()
            self._steps = self._new_steps()
        outcome = await decide_one(self._steps, Request(self._instructions, entry))
        # A record that the command already has is not sent back.
        is_as_read, is_unchanged = outcome.incoming == entry.record, outcome.result == outcome.incoming
        if is_as_read:
            outcome.incoming = None
        if is_unchanged:
            outcome.result = None
        return _encode((outcome, is_as_read, is_unchanged))
