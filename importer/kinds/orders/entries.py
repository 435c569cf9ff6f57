"""Order files to entries: one for each EDIFACT line, and one for each message that gives no lines."""

from collections.abc import Iterator

from msgspec import Struct, field

from importer.kinds.orders.edifact import syntax
from importer.kinds.orders.edifact.lines import read_lines, refusal_of, split_lines
from importer.kinds.orders.edifact.messages import Message, read_messages
from importer.kinds.orders.stated import StatedLine
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.wire import WireRecord
from importer.problem import Problem


class Source(Struct, omit_defaults=True):
    """An entry as it came, for the file of refused entries."""

    heading: str = ""  # Of its EDIFACT message: the segments after UNH and before the first line.
    type: str = ""  # What that UNH says of the message's type.
    segments: str = ""  # The line's. With no `type`, a whole message that was refused.
    record: WireRecord | None = None
    raw: bytes = b""


class OrderEntry(Entry):
    """Its `record` is the vendor's, if there is one."""

    stated: StatedLine | None = None
    source: Source = field(default_factory=Source)
    refusals: list[Problem] = []  # noqa: RUF012  Why neither a line nor a record is loaded.
    key: str = ""
    batch: str = ""  # The same for the lines that make one order, if there is to be one for all.


class EdifactReader:
    """It waits for the whole file, since a message's trailer says whether its lines can be trusted."""

    def __init__(self, encoding: str = "") -> None:
        self.count = 0
        self.notes: list[Problem] = []
        self._encoding = encoding
        self._data = bytearray()

    def feed(self, chunk: bytes) -> Iterator[Entry]:
        self._data += chunk
        if len(self._data) > syntax.MAX_FILE_BYTES:
            raise BrokenPayloadError(syntax.TOO_LARGE)
        return iter(())

    def close(self) -> Iterator[Entry]:
        messages, self.notes = read_messages(syntax.read_segments(bytes(self._data), self._encoding))
        if not messages:
            raise BrokenPayloadError("The EDIFACT file holds no message. Ask the vendor for it again.")
        for message in messages:
            for entry in _entries_of(message):
                self.count = entry.position = self.count + 1
                yield entry


def _entries_of(message: Message) -> Iterator[OrderEntry]:
    if refusals := refusal_of(message):
        yield OrderEntry(None, source=Source(segments=syntax.write_segments(message.segments)), refusals=refusals)
        return
    (opening, *heading), lines = split_lines(message)
    shared = syntax.write_segments(heading), ":".join(filter(str.isalnum, map(str.strip, opening.components(2))))
    for stated, segments in zip(read_lines(message), lines, strict=True):
        if not message.errors:
            source = Source(*shared, syntax.write_segments(segments))
        else:  # It goes back whole and unmended: new trailers would hide that something is missing.
            source = Source(segments=syntax.write_segments(message.segments) if segments is lines[0] else "")
        yield OrderEntry(None, stated=stated, source=source, refusals=list(message.errors), batch=str(opening.number))
