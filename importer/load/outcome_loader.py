"""Writes the outcomes of `importer load`, and makes each say what became of it."""

from collections.abc import Sequence

from importer.catalogue.digests import digest_of
from importer.decision.outcome import Accepted, Outcome, Reason, rejection
from importer.decision.request import Operation
from importer.load.own_ids import with_own_id
from importer.load.receipt_book import ReceiptBook
from importer.load.writes import Action, Destination, Receipt, Write
from importer.profiles import Profile
from importer.rules.identity import DELETED_STATUSES

_ACTIONS: tuple[Action, ...] = ("create", "update", "delete")
_FAILURES = {
    "refused": (Reason.INVALID, "Mend the record, and load it again"),
    "conflict": (Reason.CONFLICT, "Load the record again, to work from the catalogue's present one"),
    "unknown": (Reason.FAILED, "If it is not in the catalogue, load it from a file of another name"),
}


class OutcomeLoader:
    def __init__(
        self, load: str, destination: Destination, book: ReceiptBook, profile: Profile, *, is_embedded: bool
    ) -> None:
        self.load = load
        self.written = self.unknown = self.written_without_id = 0
        self._destination = destination
        self._book = book
        self._profile = profile
        self._is_embedded = is_embedded

    async def write(self, outcomes: Sequence[Outcome]) -> None:
        # The key names the record as well as its position, so a file that was mended meanwhile is not misread.
        read = [(f"{o.position}:{digest_of(o.incoming, self._profile)}", o) for o in outcomes if o.incoming]
        begun = self._book.find(self.load, [f"{stem}:{action}" for stem, _ in read for action in _ACTIONS])
        planned = []
        for stem, outcome in read:
            # What an earlier run began stands, though the search may now show the record that it wrote.
            earlier = next((action for action in _ACTIONS if f"{stem}:{action}" in begun), None)
            if action := earlier or _action_for(outcome):
                planned.append((outcome, self._write_for(f"{stem}:{action}", action, outcome)))
        receipts = await self._destination.write(self.load, [write for _, write in planned]) if planned else []
        for (outcome, _), receipt in zip(planned, receipts, strict=True):
            self._apply(receipt, outcome)

    def _write_for(self, key: str, action: Action, outcome: Outcome) -> Write:
        if action == "create":
            is_as_decided = _action_for(outcome) == "create"
            return Write(key, action, outcome.result if is_as_decided else outcome.incoming)
        made_from = digest_of(outcome.merging.stored, self._profile) if outcome.merging else ""
        return Write(key, action, outcome.result, outcome.record_id, made_from)

    def _apply(self, receipt: Receipt, outcome: Outcome) -> None:
        if receipt.result != "done":
            reason, remedy = _FAILURES[receipt.result]
            ids = (receipt.record_id,) if receipt.record_id else ()
            outcome.verdict = rejection(reason, f"load_{receipt.result}", receipt.message, remedy, ids=ids)
            outcome.result = outcome.merging = None
            self.unknown += receipt.result == "unknown"
            return
        self.written += 1
        self.written_without_id += not receipt.record_id
        is_new = receipt.action == "create"
        if _action_for(outcome) != receipt.action or not (is_new or outcome.record_id == receipt.record_id):
            outcome.matching = outcome.merging = None
            outcome.result, outcome.notes = outcome.incoming, ["It was loaded by an earlier run of this command."]
        outcome.verdict, outcome.record_id = Accepted(), receipt.record_id
        outcome.operation = Operation.CREATE if is_new else Operation.UPDATE
        if receipt.message:
            outcome.notes = [*outcome.notes, receipt.message]
        if is_new and self._is_embedded and outcome.result:
            outcome.result = with_own_id(outcome.result, receipt.record_id, self._profile)


def _action_for(outcome: Outcome) -> Action | None:
    if not outcome.is_accepted or outcome.result is None:
        return None
    if outcome.operation is Operation.CREATE:
        return "create"
    return "delete" if outcome.result.leader[5] in DELETED_STATUSES else "update"
