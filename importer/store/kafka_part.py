"""The part `kafka` of a queue item, which marks a title list that came from Kafka and is answered there.

An item whose list could not become a job has no payload. It is in ERROR from the start, with its `errorMessage`.
"""

from importer.store.database import Document

KAFKA_PART_FORMAT = 1
PART = "kafka"
VERSION = "kafka.version"
FILE = "kafka.file"  # The name in the messages' keys, with any _FORCE or _BYPASS.
TOTAL = "kafka.total"  # nbLinesTotal, or 0 if no message gave one.
FAULTS = "kafka.faults"  # Of an item that never was a job: [{line: nbCurrentLines or None, message}], for the log.
SENT = "kafka.sent"  # None until the answer has been sent.


def new_part(file: str, total: int, faults: list[Document] | None = None) -> Document:
    """As further keys of a new item."""
    return {PART: {"version": KAFKA_PART_FORMAT, "file": file, "total": total, "faults": faults or [], "sent": None}}
