"""A record on its way through the pipeline."""

from dataclasses import dataclass

from pymarc import Record

from importer.decision.outcome import Outcome
from importer.decision.request import Instructions, Request
from importer.marc.wire import WireRecord, from_pymarc, to_pymarc
from importer.profiles.language.template import Load
from matchers.facts import Facts


@dataclass
class RecordAtWork:
    request: Request
    outcome: Outcome
    stored: Record | None = None  # The catalogue's record that it updates.
    facts: Facts | None = None  # As it was searched for.
    rule: str = ""  # The profile's action, or the reviewer's decision, that it is following.
    untouched: WireRecord | None = None  # The record, until a step asks for it as pymarc's, which it may change.
    _record: Record | None = None

    def start_from(self, record: WireRecord) -> None:
        self.untouched, self._record = record, None

    @property
    def record(self) -> Record:
        """Built only when a step needs it: most records pass with no step that does."""
        if self._record is None:
            self._record = to_pymarc(self.untouched) if self.untouched else Record()
            self.untouched = None
        return self._record

    @record.setter
    def record(self, record: Record) -> None:
        self.untouched, self._record = None, record

    def as_wire(self) -> WireRecord:
        return self.untouched or from_pymarc(self.record)

    @property
    def instructions(self) -> Instructions:
        return self.request.instructions

    @property
    def load(self) -> Load:
        return Load(self.instructions.load_date, self.instructions.file_name)
