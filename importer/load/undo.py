"""The way back: a load's receipts become writes, each of which holds only if its record is as the load left it."""

from collections.abc import AsyncIterator

from importer.load.receipt_book import ReceiptBook
from importer.load.writes import Destination, Receipt, Write

_UNKNOWN = "It is not known whether this was loaded. Look in the catalogue."


async def undo_load(
    load: str, book: ReceiptBook, destination: Destination, *, is_embedded: bool
) -> AsyncIterator[Receipt]:
    """A receipt for each change. The undo has receipts of its own, so it can be run again after a kill."""
    undoing = f"undo {load}"
    book.forget_failures(undoing)
    for key in book.open_intents(load):
        yield Receipt(key, "delete", "unknown", message=_UNKNOWN)
    for page in book.latest_first(load):
        writes = []
        for receipt in page:
            if receipt.result == "unknown":
                yield Receipt(receipt.key, "delete", "unknown", receipt.record_id, _UNKNOWN)
            elif receipt.result == "done" and (obstacle := _obstacle(receipt)):
                yield Receipt(receipt.key, receipt.action, "refused", receipt.record_id, obstacle)
            elif receipt.result == "done":
                writes.append(_reverse_of(receipt, is_embedded=is_embedded))
        for receipt in await destination.write(undoing, writes) if writes else ():
            yield receipt


def _obstacle(receipt: Receipt) -> str:
    if not receipt.record_id:
        return "The target gave the record no id. Delete it yourself, in the catalogue or in the file of new records."
    if receipt.action != "create" and receipt.before is None:
        return "No copy of the earlier record could be kept. Restore it in the catalogue yourself."
    return ""


def _reverse_of(receipt: Receipt, *, is_embedded: bool) -> Write:
    if receipt.action == "create":
        return Write(receipt.key, "delete", None, receipt.record_id, receipt.digest)
    is_gone = receipt.action == "delete" and not is_embedded  # The embedded catalogue only marks it.
    return Write(receipt.key, "undelete" if is_gone else "update", receipt.before, receipt.record_id, receipt.digest)
