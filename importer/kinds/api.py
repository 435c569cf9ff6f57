"""What a kind of job provides. The job runner, the store, the reports and the harvester know kinds only by this."""

import sqlite3
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

from importer.containers.member import Member
from importer.decision.dated_file import DatedFile
from importer.decision.outcome import Outcome, Rejected, Verdict
from importer.decision.request import Instructions, Request
from importer.kinds.register import Register, RegisterOutcome
from importer.marc import formats
from importer.marc.encodings import encoding_named
from importer.marc.entry import Entry
from importer.pipeline.one_record import Pipeline
from importer.pipeline.verdicts import failure, refuse
from importer.problem import Problem, UsageError

if TYPE_CHECKING:  # MongoDB's driver is slow to import, and a command on files does without it.
    from importer.store.reservations import Holder, Reservations


class JobError(Exception):
    """The job as a whole cannot be done."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class JobDescription:
    """What the sender said about a payload."""

    instructions: Instructions
    content_type: str = ""
    file_name: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    # To read the kind's register and those that it reads. A worker may have none: `Register.apply` decides.
    stored: sqlite3.Connection | None = None

    @property
    def encoding(self) -> str:
        """Empty if it is left to the reader to tell. Raises JobError."""
        stated = self.settings.get("encoding")
        try:
            return encoding_named("" if stated is None else str(stated))
        except UsageError as error:
            raise JobError(400, str(error)) from None


@dataclass(frozen=True)
class OwnMessage:
    """An entry as it goes to its kind's own queue."""

    data: Mapping[str, Any]
    headers: Mapping[str, Any] = field(default_factory=dict)


class EntryReader(Protocol):
    """A payload, fed in chunks, to entries that are numbered from 1. Raises BrokenPayloadError."""

    count: int

    @property
    def notes(self) -> list[Problem]:
        """Warnings about the payload as a whole."""

    def feed(self, chunk: bytes) -> Iterator[Entry]: ...

    def close(self) -> Iterator[Entry]: ...


class EntryWriter(Protocol):
    """Writes outcomes' entries in the kind's own format. It leaves the file open."""

    def add(self, outcome: Outcome) -> None: ...

    def finish(self) -> None: ...


class Totals(Protocol):
    """What a kind adds to a summary and a report, such as sums by fund."""

    def add(self, outcome: Outcome, status: str) -> None: ...

    def lines(self) -> Iterable[str]: ...


@dataclass(frozen=True)
class Flag:
    """A kind's own yes-or-no setting of a job."""

    option: str  # Such as "--add-unmatched".
    setting: str  # Its key in the job's settings, such as "addUnmatched".
    help: str


class Steps(ABC):
    """What one job does with its entries. A kind writes the first three methods, and the others if it needs them."""

    # If false, the entries are only read, identified and queued.
    needs_deciding = True
    # If true, one unreadable entry fails the job, whatever its sender asked for.
    must_be_whole = False
    # If set, the job is refused once a later file of the same series has been loaded.
    dated_as: DatedFile | None = None
    # If more than one, `judge_all` gets up to so many outcomes at a time.
    judged_together = 1
    # If true, the entries of all the payload's files go through `arrange`.
    needs_whole_payload = False
    # The class of its entries, if `decide` searches a catalogue and needs nothing that reading or judging has learnt.
    # Any worker may then call `identify` and `decide`, on steps of its own.
    shared_entries: type[Entry] | None = None

    @abstractmethod
    def reader(self) -> EntryReader:
        """A new one each time: a payload may be read more than once."""

    @abstractmethod
    def identify(self, request: Request) -> Outcome:
        """Describe the entry, and refuse it if it could not be read. Quick, and asks no server."""

    @abstractmethod
    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        """Fill in the outcome of one entry, taken alone. Several run at a time. Raises OutageError."""

    def vet(self, outcome: Outcome) -> Rejected | None:
        """In place of `decide`, where that is not needed: mend or refuse what the loader could not take."""
        return None

    def reader_for(self, member: Member) -> EntryReader:
        """For one of the files in a payload, if the kind does not read them all alike."""
        return self.reader()

    def arrange(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """Pair, sort or hold back a whole payload's entries. Those that it gives are numbered anew, from 1.

        It may be called again for the same payload, and must then give the same. Raises BrokenPayloadError.
        """
        return entries

    async def judge(self, outcome: Outcome) -> Rejected | None:
        """Hold an outcome against the earlier ones. Called for every entry, in the payload's order."""
        return None

    async def judge_all(self, outcomes: Sequence[Outcome]) -> None:
        """Raises OutageError only in a kind that asks a server."""
        for outcome in outcomes:
            try:
                refuse(outcome, await self.judge(outcome))
            except Exception as error:
                refuse(outcome, failure(outcome, error))

    async def see_other_jobs(self, reservations: "Reservations", holder: "Holder", saved: int) -> None:
        """Called before deciding, if the profile has reservations. `saved` outcomes stand from earlier tries."""
        return

    def remember(self, outcome: Outcome) -> None:
        """In place of `judge`, for an outcome that was saved before the job was interrupted."""
        return

    def blockage(self, statuses: Counter[str]) -> str:
        """Why no entry of the job may be sent, if that is so."""
        return ""

    def own_message(self, outcome: Outcome) -> OwnMessage | None:
        """For an accepted entry. A catalogue record in its `result` goes to the loader besides."""
        return OwnMessage(outcome.message) if isinstance(outcome, RegisterOutcome) and outcome.message else None

    def entry_writer(self, file: BinaryIO, path: Path) -> EntryWriter:
        """For a command that writes the entries back, as they were decided. Raises UsageError."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of what was kept for judging."""
        return


@dataclass(frozen=True)
class Kind:
    name: str  # As in "the file is a KBART list".
    command: str  # The one that tries such a file with no server.
    content_types: tuple[str, ...]
    recognise: Callable[[bytes], str]  # From a file's first bytes to its content type. Empty for another kind's file.
    steps: Callable[[JobDescription, Pipeline], Steps]  # Raises JobError.
    outcome_type: type[Outcome] = Outcome  # What its saved outcomes are read back as.
    own_queue: str = ""  # The start of that queue's name, and its key in the item's importJobState.
    register: Register | None = None  # Where its own messages are loaded. Its outcomes are then RegisterOutcomes.
    brings_records: bool = False  # Files of MARC records may be part of its payload, and its outcomes may load records.
    flags: tuple[Flag, ...] = ()
    # From an open file and its name to the writer of the refused entries. Raises UsageError for a name that won't do.
    refused_writer: Callable[[BinaryIO, Path], EntryWriter] | None = None
    report_columns: tuple[str, ...] = ()  # Those of its outcomes' own columns that CSV and HTML reports show.
    totals: Callable[[], Totals] | None = None
    # From a job's file name and settings to its series, whose jobs are done in order. Empty if only the payload tells.
    series_of: Callable[[str, Mapping[str, Any]], str] | None = None

    def __post_init__(self) -> None:
        if self.register and self.register.is_private != self.is_private:
            raise TypeError(f"The register and the outcomes of a {self.name} must agree on `is_private`.")

    @property
    def is_private(self) -> bool:
        """Whether its entries are personal data. Only `message` and `source` of its outcomes may hold their values."""
        return self.outcome_type.is_private


class Kinds:
    """The kinds that are served. `records` is that of every job which names no other: MARC."""

    def __init__(self, records: Kind, *others: Kind) -> None:
        self.records = records
        self._others = list(others)

    def add(self, kind: Kind) -> None:
        self._others.append(kind)

    @property
    def content_types(self) -> list[str]:
        return [content_type for kind in (self.records, *self._others) for content_type in kind.content_types]

    @property
    def own_queues(self) -> list[str]:
        return [kind.own_queue for kind in self._others if kind.own_queue]

    @property
    def registers(self) -> dict[str, Register]:
        return {kind.register.name: kind.register for kind in self._others if kind.register}

    @property
    def flags(self) -> list[Flag]:
        return [flag for kind in self._others for flag in kind.flags]

    def with_queue(self, own_queue: str) -> Kind | None:
        return next((kind for kind in self._others if own_queue and kind.own_queue == own_queue), None)

    @property
    def names(self) -> list[str]:
        return [kind.name for kind in (self.records, *self._others)]

    def of(self, content_type: str) -> Kind:
        return next((kind for kind in self._others if content_type in kind.content_types), self.records)

    def other_type_of(self, head: bytes) -> str:
        """The content type of a file that starts so, if it holds something other than records."""
        return next(filter(None, (kind.recognise(head) for kind in self._others)), "")

    def type_of_member(self, member: Member) -> str:
        """The content type of a file in an archive. Empty if it is for no kind, as a README is."""
        if other := self.other_type_of(member.head):
            return other
        return (formats.recognise(member.head) or formats.ISO2709).content_type if member.holds_records else ""

    def content_type_of(self, head: bytes) -> str:
        """Raises BrokenPayloadError if no kind can read a file that starts so."""
        return self.other_type_of(head) or self.records.recognise(head)
