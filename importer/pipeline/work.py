"""A record on its way through the pipeline."""

from dataclasses import dataclass

from pymarc import Record

from importer.decision.outcome import Outcome
from importer.decision.request import Instructions, Request
from importer.profiles.language.template import Load
from matchers.facts import Facts


@dataclass
class RecordAtWork:
    request: Request
    outcome: Outcome
    record: Record
    stored: Record | None = None  # The catalogue's record that it updates.
    facts: Facts | None = None  # As it was searched for.
    rule: str = ""  # The profile's action, or the reviewer's decision, that it is following.

    @property
    def instructions(self) -> Instructions:
        return self.request.instructions

    @property
    def load(self) -> Load:
        return Load(self.instructions.load_date, self.instructions.file_name)
