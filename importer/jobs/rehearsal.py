"""What a worker knows of a kind's register: a scratch copy, on which a dry run tries each entry."""

import asyncio
import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from importer.catalogue.local import embedded_path
from importer.decision.outcome import Outcome
from importer.kinds import register_store
from importer.kinds.api import JobError, Steps
from importer.kinds.register import Register, RegisterOutcome
from importer.problem import Problem, UsageError
from importer.profiles import Profile
from importer.settings import Settings, file_of


@dataclass(frozen=True)
class Rehearsal:
    register: Register
    profile: Profile
    stored: sqlite3.Connection

    @classmethod
    async def open(cls, settings: Settings, register: Register, profile: Profile) -> "Rehearsal | None":
        """None if the worker cannot see the embedded catalogue. Raises JobError."""
        path = _catalogue_file(settings)
        if path is None:
            return None
        try:
            return cls(register, profile, await asyncio.to_thread(register_store.scratch_copy, path, register))
        except UsageError as error:
            raise JobError(500, str(error)) from None

    def try_out(self, outcome: Outcome, steps: Steps) -> None:
        if isinstance(outcome, RegisterOutcome) and outcome.is_accepted and (own := steps.own_message(outcome)):
            as_queued = msgspec.json.decode(msgspec.json.encode(own.data))
            outcome.take(register_store.apply(self.stored, self.register, as_queued, self.profile, outcome.record_id))


def unseen_note(register: Register) -> Problem:
    cause = (
        f"This dry run could not see the stored {register.name}, so it cannot tell which are new, changed or refused"
    )
    return Problem("register_unseen", "", cause, "Give the worker the embedded catalogue's file as SRU_URL or LOAD_URL")


def _catalogue_file(settings: Settings) -> Path | None:
    """A worker may share the loader's settings though it runs on another machine."""
    with suppress(UsageError):
        if settings.load_url and (path := embedded_path(settings.load_url)) and path.is_file():
            return path
    return file_of(settings.sru_url)
