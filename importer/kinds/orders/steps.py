"""A job of orders: each line's record goes through the steps for MARC records, and the line is linked to it."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from importer.containers.member import Member
from importer.decision.outcome import Outcome, Reason, Rejected, Verdict
from importer.decision.request import Operation, Request
from importer.kinds.api import EntryReader, JobDescription, JobError, Kind, Steps
from importer.kinds.marc.steps import MarcSteps
from importer.kinds.orders import linking
from importer.kinds.orders.arranging import digest, order_entries, whole
from importer.kinds.orders.brief import brief_record
from importer.kinds.orders.edifact.syntax import looks_like_edifact
from importer.kinds.orders.entries import EdifactReader, OrderEntry, Source
from importer.kinds.orders.line import LineMessage, OrderLine
from importer.kinds.orders.outcome import OrderOutcome, of_order
from importer.kinds.orders.refused import RefusedWriter
from importer.kinds.orders.register import ORDER_REGISTER, StoredLine, stored_line, unknown_locations
from importer.kinds.orders.section import OrderRules
from importer.kinds.orders.settling import Settling
from importer.kinds.orders.stated import StatedLine
from importer.kinds.orders.totals import OrderTotals
from importer.marc import formats
from importer.marc.encodings import wide_encoding
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.wire import WireRecord
from importer.pipeline.one_record import Pipeline
from importer.problem import Problem, excerpt

CONTENT_TYPE = "application/edifact"


class OrderSteps(Steps):
    needs_whole_payload = True

    def __init__(self, job: JobDescription, pipeline: Pipeline) -> None:
        if job.instructions.operation is not Operation.CREATE:
            raise JobError(400, f"An order file's operation should be CREATE, not {job.instructions.operation}.")
        self._job, self._pipeline = job, pipeline
        self._rules = pipeline.profile.section(OrderRules)
        self._records = MarcSteps(job, pipeline)
        self._has_edifact = self._has_marc = False
        self._keys: dict[int, str] = {}  # Of the lines so far, by position.
        self._new_records: dict[str, str] = {}  # By a new record's digest, the key of its line.
        self._earlier: dict[str, tuple[int, str]] = {}  # By key: the position, and a digest of the line.

    def reader(self) -> EntryReader:
        return EdifactReader(self._job.encoding)

    def reader_for(self, member: Member) -> EntryReader:
        if looks_like_edifact(member.head):
            self._has_edifact = True
            return self.reader()
        if not (member.name or formats.recognise(member.head) or wide_encoding(member.head)):
            found = f"starts with {excerpt(member.head)}" if member.head.strip() else "is empty"
            raise BrokenPayloadError(
                f"The file {found}, so it is neither EDIFACT, which starts with UNA or UNB, nor MARC. "
                "Check that it is the right file."
            )
        self._has_marc = True
        return self._records.reader_for(member)

    def arrange(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        held = whole(entries)
        yield from order_entries(held, self._rules, is_pair=self._has_edifact and self._has_marc)

    def identify(self, request: Request) -> OrderOutcome:
        given = request.entry
        entry = given if isinstance(given, OrderEntry) else OrderEntry(**asdict(given), source=Source(raw=given.raw))
        record = self._record_of(entry)
        outcome = OrderOutcome(**asdict(self._records.identify(replace(request, entry=replace(entry, record=record)))))
        outcome.source = msgspec.msgpack.encode(entry.source)
        outcome.columns = OrderLine().columns() | {"record_id": None, "record": None}
        refusals = entry.refusals
        if entry.stated and record:
            faults = self._add_line(outcome, entry, entry.stated, record)
            # A vendor's record is loaded even if its line fails. A brief one would have no use.
            refusals = refusals or ([] if entry.record else faults)
        if refusals and not entry.problem:
            outcome.verdict, outcome.result = _refusal(refusals), None
        return outcome

    def _record_of(self, entry: OrderEntry) -> WireRecord | None:
        if not entry.record:
            return brief_record(entry.stated) if entry.stated else None
        kept = [field for field in entry.record.fields if not any(each.matches(field) for each in self._rules.drop)]
        return WireRecord(entry.record.leader, kept)

    def _add_line(
        self, outcome: OrderOutcome, entry: OrderEntry, stated: StatedLine, record: WireRecord
    ) -> list[Problem]:
        """Returns the line's faults."""
        settled, stored = Settling(stated, self._rules), self._job.stored
        line = settled.line
        faults = settled.errors or (unknown_locations(stored, line) if stored else [])
        title = outcome.description.title if outcome.description else ""
        order_key = entry.batch if self._rules.one_order_for == "all" else digest([entry.batch, line.isbn or entry.key])
        # These change with the day or the file's format, and not with the record.
        fields = [str(field) for field in record.fields if field.tag not in ("005", "008")]
        record_digest = digest([*fields, str(self._job.instructions.merge)])
        message = LineMessage(entry.key, order_key, line, title, record_digest, faults=faults)
        outcome.message = msgspec.to_builtins(message)
        outcome.columns |= line.columns()
        outcome.warnings = [*outcome.warnings, *settled.warnings]
        return faults

    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        outcome, entry = of_order(outcome), request.entry
        known = await self._loaded_before(outcome.message["key"])
        if known and known.record_digest == outcome.message["record_digest"]:
            return linking.link(outcome, known.record_id)
        stated = entry.stated if isinstance(entry, OrderEntry) and not entry.record else None
        if stated and not stated.publication.title:
            if known and msgspec.json.decode(known.data)["isbn"] == outcome.columns["isbn"]:
                outcome.message["record_digest"] = known.record_digest
                return linking.link(outcome, known.record_id)
            if stated.isbn and (found := await linking.with_isbn(stated.isbn, self._pipeline)):
                return linking.link_to_first(outcome, found)
        # A brief record has nothing to give to a catalogue's own.
        merge = request.instructions.merge and not stated
        isbn, has_title = outcome.columns["isbn"], not stated or stated.publication.title
        placeholder = await linking.placeholder_for(isbn, self._pipeline) if isbn and has_title else ""
        instructions = dataclasses.replace(request.instructions, unique=True, merge=merge, placeholder_id=placeholder)
        verdict = await self._records.decide(replace(request, instructions=instructions), outcome)
        return linking.link_if_matched(outcome, verdict)

    async def _loaded_before(self, key: str) -> StoredLine | None:
        """Unless its record has gone since, as after `importer undo`."""
        known = stored_line(self._job.stored, key) if self._job.stored else None
        if not known or not known.record_id:
            return None
        catalogue = self._pipeline.catalogue
        return known if catalogue is None or await catalogue.fetch(known.record_id) is not None else None

    async def judge(self, outcome: Outcome) -> Rejected | None:
        outcome = of_order(outcome)
        if refusal := self._against_earlier_lines(outcome):
            return refusal
        if key := self._line_with_same_record(outcome):
            linking.share(outcome, key)
        refusal = await self._records.judge(outcome)
        if refusal and not linking.link_to_earlier(outcome, refusal, self._keys):
            return refusal
        self._note_new_record(outcome)
        if outcome.is_accepted and outcome.result:
            outcome.columns["record"] = "created" if outcome.operation is Operation.CREATE else "updated"
        return None

    def _line_with_same_record(self, outcome: OrderOutcome) -> str:
        """The matcher cannot be sure of a very brief record, even beside its own copy."""
        return self._new_records.get(outcome.message["record_digest"], "") if _brings_new_record(outcome) else ""

    def _note_new_record(self, outcome: OrderOutcome) -> None:
        if _brings_new_record(outcome):
            self._new_records[outcome.message["record_digest"]] = outcome.message["key"]

    def _against_earlier_lines(self, outcome: OrderOutcome) -> Rejected | None:
        """Two lines with one key would overwrite each other at every load."""
        message: dict[str, Any] = outcome.message
        if not outcome.is_accepted:
            return None
        self._keys[outcome.position] = message["key"]
        if message["faults"]:
            return None
        content = digest([repr(message["line"]), message["record_digest"]])
        position, first = self._earlier.setdefault(message["key"], (outcome.position, content))
        if first == content:
            return None
        cause = f"It has the same vendor and line reference as line {position} of this load, but differs from it"
        return _refusal([Problem("repeated_line", "", cause, "Give each line a reference of its own")])

    def remember(self, outcome: Outcome) -> None:
        self._against_earlier_lines(of_order(outcome))
        self._note_new_record(of_order(outcome))
        self._records.remember(outcome)

    def close(self) -> None:
        self._records.close()


def _brings_new_record(outcome: Outcome) -> bool:
    return outcome.changes_catalogue and outcome.operation is Operation.CREATE


def _refusal(problems: list[Problem]) -> Rejected:
    return Rejected(Reason.INVALID, " ".join(f"{problem.cause}." for problem in problems), tuple(problems))


def _recognise(head: bytes) -> str:
    return CONTENT_TYPE if looks_like_edifact(head) else ""


ORDERS = Kind(
    "order file",
    "orders",
    (CONTENT_TYPE,),
    _recognise,
    OrderSteps,
    OrderOutcome,
    own_queue="ORDERS",
    register=ORDER_REGISTER,
    brings_records=True,
    refused_writer=RefusedWriter,
    totals=OrderTotals,
)
