"""Holds each record of a job against the earlier ones, which the catalogue knows nothing of yet."""

from importer.catalogue.local import LocalIndex
from importer.decision.outcome import Matching, Outcome, Reason, Rejected, SimilarRecord, rejection
from importer.decision.request import Operation
from importer.pipeline import duplicates
from importer.pipeline.key_finder import KeyFinder
from importer.profiles import Profile
from matchers.facts import Facts


class EarlierRecords:
    def __init__(self, profile: Profile, finder: duplicates.DuplicateFinder | KeyFinder) -> None:
        self._finder = finder
        self._created = LocalIndex.create(profile)
        self._updated: dict[str, tuple[int, bool]] = {}  # By catalogue id: the position, and whether it was a merge.

    def close(self) -> None:
        self._created.close()

    def remember(self, outcome: Outcome) -> None:
        """An outcome that was decided before the job was interrupted."""
        if _to_compare(outcome) and outcome.result:
            self._created.add(self._key(outcome), outcome.result)
        self._against_earlier_updates(outcome)

    async def judge(self, outcome: Outcome, facts: Facts | None) -> Rejected | None:
        return self._against_earlier_updates(outcome) or await self._against_earlier(outcome, facts)

    def _against_earlier_updates(self, outcome: Outcome) -> Rejected | None:
        """A merge is made from the catalogue's record, which knows nothing of this job yet."""
        if not outcome.is_accepted or outcome.operation is not Operation.UPDATE:
            return None
        record_id, is_merge = outcome.record_id, outcome.merging is not None
        if record_id not in self._updated:
            self._updated[record_id] = outcome.position, is_merge
            return None
        position, was_merge = self._updated[record_id]
        if not is_merge and not was_merge:
            return None
        message = f"Record {position} in this job already updates {record_id}, and this one would undo that"
        return rejection(
            Reason.CONFLICT, "second_merge", message, "Send it again once the job is loaded", ids=(record_id,)
        )

    async def _against_earlier(self, outcome: Outcome, facts: Facts | None) -> Rejected | None:
        matching = _to_compare(outcome)
        if matching is None or outcome.result is None:
            return None
        finder = self._finder
        facts = facts or finder.facts(outcome.result)
        if outcome.is_new_by_choice:
            self._created.add(self._key(outcome), outcome.result, facts)
            return None
        earlier, doubt = await finder.find(facts, self._created)
        matching.reports = matching.reports or earlier.reports
        if earlier.matches:
            first = min(_with_positions(earlier.matches), key=lambda found: found.position)
            matching.matches = [first]
            message = f"Duplicate of record {first.position} in this job"
            return rejection(Reason.DUPLICATE, "duplicate_in_job", message, "Leave it out, or tell the two apart")
        if not doubt:
            matching.near_misses += _with_positions(earlier.near_misses)
            duplicates.note_near_misses(outcome, earlier.near_misses)
            self._created.add(self._key(outcome), outcome.result, facts)
        return doubt

    def _key(self, outcome: Outcome) -> str:
        key = str(outcome.position)
        while key in self._created:  # A batch's sender may give two records one position.
            key += " "
        return key


def _to_compare(outcome: Outcome) -> Matching | None:
    return outcome.matching if outcome.is_accepted and outcome.operation is Operation.CREATE else None


def _with_positions(founds: list[SimilarRecord]) -> list[SimilarRecord]:
    for found in founds:
        found.position = int(found.id)
    return founds
