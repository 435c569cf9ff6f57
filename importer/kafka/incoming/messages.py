"""A message from the topic, as it is stored until its file is complete."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, NamedTuple

import msgspec

from importer.kafka.incoming.rows import row_of
from importer.kinds.kbart.line import COLUMNS
from importer.kinds.kbart.table import MAX_LINE_BYTES
from importer.problem import excerpt
from importer.store.kafka_lines import Batch

MOST_LINES = 10_000_000
_LONGEST_KEY = 1000
_LONGEST_VALUE = 1 << 20
_BATCH_BYTES = 1 << 19

_Value = msgspec.defstruct(
    "_Value",
    [
        ("nbCurrentLines", Annotated[int, msgspec.Meta(ge=0, lt=MOST_LINES)]),
        ("nbLinesTotal", Annotated[int, msgspec.Meta(ge=1, le=MOST_LINES)]),
        *((column, str | None, None) for column in COLUMNS),
    ],
    rename={"best_ppn": "bestPpn"},
    gc=False,
)
_decode_value = msgspec.json.Decoder(_Value).decode


class Message(NamedTuple):
    timestamp: int
    offset: int
    partition: int
    total: int | None  # None if it cannot be read.
    line: int | None
    data: bytes  # Its row, or why it cannot be read.


def file_in(key: bytes | None) -> str:
    """Empty if the key is not FILE_n in UTF-8."""
    try:
        return key.decode().rpartition("_")[0] if key and len(key) <= _LONGEST_KEY else ""
    except UnicodeDecodeError:
        return ""


def message_of(record: Any) -> Message:
    place = (record.timestamp or 0, record.offset, record.partition)
    try:
        return Message(*place, *_read(record.value or b""))
    except RecursionError:
        cause = "It is nested too deeply"
    except UnicodeError:
        cause = "It is not UTF-8"
    except (msgspec.DecodeError, ValueError) as error:
        cause = str(error)[:200]
    fault = (
        f"The message {excerpt(record.key, 200)} (partition {record.partition}, offset {record.offset}) "
        f"cannot be read: {cause}. Correct it, and send the file again."
    )
    return Message(*place, None, None, fault.encode())


def _read(value: bytes) -> tuple[int, int, bytes]:
    if len(value) > _LONGEST_VALUE:
        raise ValueError(f"It is larger than the limit of {_LONGEST_VALUE >> 20} MiB")
    line, total, *cells = msgspec.structs.astuple(_decode_value(value))
    if line >= total:
        raise ValueError(f"nbCurrentLines is {line}, but it counts from 0 and nbLinesTotal is {total}")
    row = row_of(line, [cell or "" for cell in cells])
    if len(row) > MAX_LINE_BYTES:
        raise ValueError(f"Its cells are longer than the limit of {MAX_LINE_BYTES >> 10} KiB")
    return total, line, row


def batches_of(file: str, messages: Iterable[Message], left_by: str | None = None) -> Iterator[Batch]:
    def batch() -> Batch:
        least_total = min((message.total for message in held if message.total), default=None)
        return Batch(file, msgspec.msgpack.encode(held), len(held), least_total, left_by)

    held: list[Message] = []
    size = 0
    for message in messages:
        held.append(message)
        size += len(message.data)
        if size >= _BATCH_BYTES:
            yield batch()
            held, size = [], 0
    if held:
        yield batch()


def messages_in(batch: Batch) -> list[Message]:
    return msgspec.msgpack.decode(batch.messages, type=list[Message])
