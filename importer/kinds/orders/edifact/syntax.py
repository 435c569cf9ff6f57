"""EDIFACT's syntax: bytes to segments, and back."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from importer.marc.encodings import WINDOWS_1252, Transcoder, decode_as, is_utf8, wide_encoding
from importer.marc.entry import BrokenPayloadError
from importer.problem import excerpt

MAX_FILE_BYTES = 16 << 20
MAX_SEGMENT_BYTES = 64 << 10
TOO_LARGE = f"The EDIFACT file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Ask for it in several files."
_ADVICE_LENGTH = len("UNA:+.? '")
_FILLER = re.compile(rb"(?:[ \t\x00\x1a]|\xef\xbb\xbf)*+")
_START = re.compile(rb"UNA[^A-Za-z0-9]{5}|UNB[^A-Za-z0-9 ](?i:UNO|IAT)|UN[BH]\+")
_C1 = re.compile("[\x80-\x9f]")
_CHARACTER_SETS = {
    "UNOC": "iso8859-1",
    "UNOD": "iso8859-2",
    "UNOE": "iso8859-5",
    "UNOF": "iso8859-7",
    "UNOG": "iso8859-3",
    "UNOH": "iso8859-4",
    "UNOI": "iso8859-6",
    "UNOJ": "iso8859-8",
    "UNOK": "iso8859-9",
}


class Separators(NamedTuple):
    component: str = ":"
    element: str = "+"
    release: str = "?"  # Empty if the sender uses none.
    terminator: str = "'"


_USUAL = Separators()
_WITHOUT_ADVICE = {b"+": _USUAL, b"\x1d": Separators("\x1f", "\x1d", "", "\x1c")}  # By what follows UNB.


class Segment(Struct, frozen=True, gc=False):
    number: int  # In the file, from 1. UNA is not counted.
    elements: tuple[tuple[str, ...], ...]  # The tag is element 0.

    @property
    def tag(self) -> str:
        return self.elements[0][0]

    def components(self, element: int) -> tuple[str, ...]:
        return self.elements[element] if element < len(self.elements) else ()

    def value(self, element: int, component: int = 0) -> str:
        """Without spaces around it. Empty if it is absent."""
        components = self.components(element)
        return components[component].strip() if component < len(components) else ""

    def __str__(self) -> str:
        escaped = ([re.sub(r"[?:+']", r"?\g<0>", value) for value in element] for element in self.elements)
        return "+".join(map(":".join, escaped)) + "'"


def looks_like_edifact(head: bytes) -> bool:
    if encoding := wide_encoding(head):
        head = head.decode(encoding, "ignore").encode()
    head = head.translate(None, b"\r\n")
    return _START.match(head, _past_filler(head, 0)) is not None


def read_segments(data: bytes, encoding: str = "") -> Iterator[Segment]:
    """A given `encoding` outranks the one that the file declares. Raises BrokenPayloadError."""
    if len(data) > MAX_FILE_BYTES:
        raise BrokenPayloadError(TOO_LARGE)
    if wide := wide_encoding(data):
        data, encoding = Transcoder(wide).convert(data, last=True), ""
    number = 0
    # Line breaks go first, since a wrap can fall inside a tag, an escape or a letter's bytes.
    for separators, pieces in _interchanges(data.translate(None, b"\r\n")):
        for text in _decoded(pieces, encoding):
            number += 1
            yield Segment(number, _elements(text, separators))


def write_segments(segments: Iterable[Segment]) -> str:
    """With the usual separators, one segment a line."""
    return "".join(f"{segment}\n" for segment in segments)


def _past_filler(data: bytes, start: int) -> int:
    filler = _FILLER.match(data, start)
    return filler.end() if filler else start


def _interchanges(data: bytes) -> Iterator[tuple[Separators, list[bytes]]]:
    """Each has its own separators and character set."""
    separators, is_advised = _USUAL, False
    pieces: list[bytes] = []
    reached = 0
    while (reached := _past_filler(data, reached)) < len(data):
        start = data[reached : reached + _ADVICE_LENGTH]
        is_advice = start.startswith(b"UNA") and not start[3:4].isalnum()
        if pieces and (is_advice or start.startswith(b"UNB")):
            yield separators, pieces
            pieces, is_advised = [], False
        if is_advice:
            separators, is_advised = _advised(start), True
            reached += _ADVICE_LENGTH
            continue
        if start.startswith(b"UNB") and not is_advised:
            separators = _WITHOUT_ADVICE.get(start[3:4], separators)
        found = _segment_pattern(separators).match(data, reached)
        assert found is not None
        if len(found[0]) > MAX_SEGMENT_BYTES:
            raise BrokenPayloadError(
                f"The segment that starts {excerpt(found[0], 30)} is longer than the limit of "
                f"{MAX_SEGMENT_BYTES >> 10} KiB. Check that segments end in {separators.terminator!r}, as UNA says."
            )
        pieces.append(found[0])
        reached = found.end() + 1
    if pieces:
        yield separators, pieces


def _advised(advice: bytes) -> Separators:
    if len(advice) == _ADVICE_LENGTH and advice.isascii():
        component, element, _, release, _, terminator = map(chr, advice[3:])
        marks = (component, element, release, terminator)
        if len(set(marks)) == len(marks) and not any(mark.isalnum() for mark in marks):
            return Separators(component, element, release.strip(" "), terminator)
    raise BrokenPayloadError(
        f"{excerpt(advice)} does not name four different separators. "
        "UNA must be followed by six characters, as in UNA:+.? ' with its space."
    )


@lru_cache(maxsize=16)
def _segment_pattern(separators: Separators) -> re.Pattern[bytes]:
    release, terminator = re.escape(separators.release), re.escape(separators.terminator)
    pattern = f"(?:[^{release}{terminator}]++|{release}.?)*+" if release else f"[^{terminator}]*+"
    return re.compile(pattern.encode(), re.DOTALL)


def _decoded(pieces: list[bytes], encoding: str) -> list[str]:
    """Senders often name the wrong character set, and text that is valid UTF-8 is hardly ever anything else."""
    if all(map(is_utf8, pieces)):
        return [piece.decode() for piece in pieces]
    if encoding and not encoding.startswith(("utf-16", "utf-32")):
        return [decode_as(piece, encoding) for piece in pieces]
    declared = _CHARACTER_SETS.get(pieces[0][4:8].decode("latin-1").upper(), "ascii")
    texts = [piece.decode(declared, "replace") for piece in pieces]
    if not any("\ufffd" in text or _C1.search(text) for text in texts):
        return texts
    return [piece.decode("latin-1").translate(WINDOWS_1252) for piece in pieces]


def _elements(text: str, separators: Separators) -> tuple[tuple[str, ...], ...]:
    if not separators.release or separators.release not in text:
        return tuple(tuple(element.split(separators.component)) for element in text.split(separators.element))
    elements: list[list[list[str]]] = [[[]]]
    characters = iter(text)
    for character in characters:
        if character == separators.element:
            elements.append([[]])
        elif character == separators.component:
            elements[-1].append([])
        else:
            elements[-1][-1].append(next(characters, "") if character == separators.release else character)
    return tuple(tuple(map("".join, element)) for element in elements)
