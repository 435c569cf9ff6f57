"""A payload in any format and encoding, fed in chunks, to numbered entries."""

import codecs
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from importer.marc import formats, garbling
from importer.marc.decoding import Decoder, DecodingParser
from importer.marc.encodings import UTF8, Transcoder, encoding_named, wide_encoding
from importer.marc.entry import BrokenPayloadError, Entry, Parser
from importer.marc.formats import Format
from importer.marc.marcxml import XmlParser
from importer.marc.origin import Origin
from importer.marc.recoding import Recoder
from importer.problem import Problem, excerpt

BLOCK_BYTES = 1 << 18
_LOOK_AHEAD_BLOCKS = 16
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
        self._origin = Origin(encoding_named(encoding))
        self._recoder: Recoder | None = None
        self._held: deque[bytes] = deque()  # Blocks that wait for more evidence of their encoding.
        self.format = declared
        self.count = 0
        self._authorities = authorities
        self._buffer = bytearray()
        self._given_parser = parser
        self._parser: Parser | None = None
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
        stated, wide = self._origin.stated, wide_encoding(block)
        shown = wide or (UTF8 if block.startswith(codecs.BOM_UTF8) else "")
        if stated and shown and stated[:6] != shown[:6]:
            cause = f"The encoding was given as {stated}, but the first bytes show {shown}, and it was read as that"
            self._notes.append(Problem("wrong_encoding", "", cause, "Leave the encoding out for this file"))
            self._origin.stated = UTF8
        if wide or self._origin.stated.startswith(("utf-16", "utf-32")):
            if not wide and block and b"\0" not in block:
                raise BrokenPayloadError(
                    f"The encoding was given as {stated}, but the file is in another. Leave it out, or correct it."
                )
            self._transcoder = Transcoder(wide or stated)
            self._origin.stated = UTF8
        self._is_first_block = False

    def _read(self, block: bytes, *, last: bool) -> Iterator[Entry]:
        if self._is_first_block:
            self._begin(block)
        try:
            if self._transcoder:
                block = self._transcoder.convert(block, last=last)
            self._origin.observe(block, last=last)
            self._held.append(block)
            # The first records with accents wait, for a while, until there are enough to judge the encoding by.
            while len(self._held) > (_LOOK_AHEAD_BLOCKS if self._origin.wants_more and not last else 0):
                yield from self._parse(self._held.popleft(), last=last and not self._held)
        except BrokenPayloadError as error:
            if not self.count:
                raise
            raise BrokenPayloadError(f"After record {self.count}: {error}") from None

    def _parse(self, block: bytes, *, last: bool) -> Iterator[Entry]:
        if self._parser is None:
            if not self._given_parser and not block.strip(b" \t\r\n\x1a\xef\xbb\xbf"):
                return
            self._parser = self._given_parser or self._choose_parser(block)
            if isinstance(self._parser, DecodingParser):
                self._parser.decoder = Decoder(self._origin)
            else:
                self._recoder = Recoder(self._origin)
        if self._recoder:
            block = self._recoder.convert(block, last=last)
        for entry in self._parser.feed(block, last=last):
            self.count += 1
            entry.position = self.count
            if self._recoder:
                self._recoder.add_warnings(entry)
            garbling.add_warnings(entry, self._origin)
            yield entry

    def _choose_parser(self, head: bytes) -> Parser:
        declared, self.format = self.format, formats.recognise(head) or self.format
        if self.format is None:
            raise BrokenPayloadError(
                f"The file starts with {excerpt(head)}, which is not ISO 2709, MARCXML, JSON, Aleph sequential "
                "or .mrk. Export the records in one of those."
            )
        if declared and self.format.content_type != declared.content_type:
            cause = f"The payload was sent as {declared.name}, but it is {self.format.name} and was read as that"
            self._notes.append(Problem("wrong_format", "", cause, "Send it under the right type"))
        return XmlParser(authorities=self._authorities) if self.format is formats.XML else self.format.parser()


def file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, BLOCK_BYTES), b"")
