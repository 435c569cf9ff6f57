"""A payload in any format and encoding, fed in chunks, to numbered entries."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from importer.marc import formats
from importer.marc.encodings import MARC8, UTF8, Transcoder, encoding_named, wide_encoding
from importer.marc.entry import BrokenPayloadError, Entry, Parser
from importer.marc.formats import Format
from importer.marc.marcxml import XmlParser
from importer.problem import Problem, excerpt

BLOCK_BYTES = 1 << 18
_OTHER_FILES = {
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"PK\x03\x04": "a zip archive or an office document. Unpack it, or export it as MARC or tab-separated text",
    b"%PDF": "a PDF document. Export the records as MARC",
}


class RecordReader:
    """The parser sees blocks of one size, so the result cannot depend on how the payload arrived."""

    def __init__(
        self,
        declared: Format | None = None,
        *,
        authorities: bool = False,
        parser: Parser | None = None,
        encoding: str = "",
    ) -> None:
        """With a `parser`, the format is not looked for. An `encoding` outranks what the payload says of itself."""
        self._encoding = encoding_named(encoding)
        self.format = declared
        self.count = 0
        self._authorities = authorities
        self._buffer = bytearray()
        self._parser = parser
        self._transcoder: Transcoder | None = None
        self._is_first_block = True
        self._notes: list[Problem] = []

    @property
    def notes(self) -> list[Problem]:
        """Warnings about the payload as a whole."""
        return self._notes + (self._parser.notes if self._parser else [])

    def feed(self, chunk: bytes) -> Iterator[Entry]:
        self._buffer += chunk
        while len(self._buffer) > BLOCK_BYTES:
            block = bytes(self._buffer[:BLOCK_BYTES])
            del self._buffer[:BLOCK_BYTES]
            yield from self._read(block, last=False)

    def close(self) -> Iterator[Entry]:
        return self._read(bytes(self._buffer), last=True)

    def read_all(self, chunks: Iterable[bytes]) -> Iterator[Entry]:
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self.close()

    def _begin(self, block: bytes) -> None:
        for signature, description in _OTHER_FILES.items():
            if block.startswith(signature):
                raise BrokenPayloadError(f"The file is {description}.")
        if encoding := wide_encoding(block):
            self._transcoder = Transcoder(encoding)
        elif self._encoding not in ("", MARC8, UTF8):
            self._transcoder = Transcoder(self._encoding)
        self._is_first_block = False

    def _read(self, block: bytes, *, last: bool) -> Iterator[Entry]:
        if self._is_first_block:
            self._begin(block)
        try:
            if self._transcoder:
                block = self._transcoder.convert(block, last=last)
            if self._parser is None:
                if not block.strip(b" \t\r\n\x1a\xef\xbb\xbf"):
                    return
                self._parser = self._choose_parser(block)
            for entry in self._parser.feed(block, last=last):
                self.count += 1
                entry.position = self.count
                yield entry
        except BrokenPayloadError as error:
            if not self.count:
                raise
            raise BrokenPayloadError(f"After record {self.count}: {error}") from None

    def _choose_parser(self, head: bytes) -> Parser:
        declared, self.format = self.format, formats.recognise(head) or self.format
        if self.format is None:
            raise BrokenPayloadError(
                f"The file starts with {excerpt(head)}, which is not ISO 2709, MARCXML, JSON, Aleph sequential "
                "or .mrk. Export the records in one of those."
            )
        if declared and self.format is not declared:
            cause = f"The payload was sent as {declared.name}, but it is {self.format.name} and was read as that"
            self._notes.append(Problem("wrong_format", "", cause, "Send it under the right type"))
        return XmlParser(authorities=self._authorities) if self.format is formats.XML else self.format.parser()


def file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, BLOCK_BYTES), b"")
