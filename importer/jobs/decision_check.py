"""Whether a reviewer's decisions fit a job's records. One that does not was probably made for another file."""

from collections.abc import Mapping

from importer.broker.frames import unpack_headers
from importer.decision.outcome import Outcome
from importer.decision.request import Decision, Operation
from importer.problem import counted

_MOST_NAMED = 10
_REMEDY = "Correct the decisions, or check that they were made for this file"


class DecisionCheck:
    def __init__(self, decisions: Mapping[int, Decision], operation: object) -> None:
        self._decisions, self._operation = decisions, operation
        self._unseen = set(decisions)
        self._misfits: dict[int, str] = {}
        self._count = 0

    def add(self, outcome: Outcome) -> None:
        self._count += 1
        position = outcome.position
        if position not in self._decisions:
            return
        # A merge changes the outcome's operation. The request's own is among its headers.
        headers = unpack_headers(outcome.envelope) if outcome.envelope else {}
        operation = headers.get("operation") or self._operation
        if position not in self._unseen:
            self._misfits[position] = "several records have that position"
        elif operation != Operation.CREATE:
            self._misfits[position] = f"that record was sent for {operation}, and only one for CREATE is matched"
        elif outcome.description is None:
            self._misfits[position] = "that record could not be read"
        self._unseen.discard(position)

    @property
    def refusal(self) -> str:
        """Once every outcome has been added. Empty if all the decisions fit."""
        absent = f"there is no such record among the job's {counted(self._count, 'record')}"
        misfits = sorted((self._misfits | dict.fromkeys(self._unseen, absent)).items())
        sentences = [f"There is a decision for position {position}, but {cause}." for position, cause in misfits]
        if len(sentences) > _MOST_NAMED:
            sentences[_MOST_NAMED:] = [f"{len(sentences) - _MOST_NAMED} more do not fit."]
        return " ".join([*sentences, f"{_REMEDY}."]) if sentences else ""
