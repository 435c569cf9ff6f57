"""How well the matchers agree with labelled pairs."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

import msgspec
from pymarc import Record

from importer.containers.member import Member
from importer.containers.streams import ChunkFile
from importer.containers.unpacking import members_of
from importer.marc.encodings import MARC8, UTF8, wide_encoding
from importer.marc.entry import MAX_RECORD_BYTES, BrokenPayloadError, UnreadableError
from importer.marc.marcjson import record_from_document
from importer.marc.wire import to_pymarc
from importer.problem import UsageError, counted
from importer.report.text import evidence_lines, printable
from matchers.scoring import Score

_LABELS = {"true": True, "1": True, "false": False, "0": False}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SHAPE = 'Each line should be {"label": true or false, "a": RECORD, "b": RECORD}, in UTF-8.'


def read_pairs(file: IO[bytes], name: str, encoding: str = "") -> Iterator[tuple[str, bool, Record, Record]]:
    count = 0
    try:
        for member in members_of(file):
            for pair in _pairs_in(member, ": ".join(filter(None, (name, member.place))), encoding):
                count += 1
                yield pair
    except BrokenPayloadError as error:
        raise UsageError(f"{name}: {error}") from None
    if not count:
        raise UsageError(f"{name} holds no pairs. {_SHAPE}")


def _pairs_in(member: Member, name: str, encoding: str) -> Iterator[tuple[str, bool, Record, Record]]:
    codec = wide_encoding(member.head[:4]) or ("utf-8-sig" if encoding in ("", UTF8, MARC8) else encoding)
    lines = io.TextIOWrapper(io.BufferedReader(ChunkFile(member.chunks)), codec, "surrogateescape")
    number = 0
    try:
        for number, line in enumerate(iter(lambda: lines.readline(2 * MAX_RECORD_BYTES), ""), 1):
            if _STRAY_BYTE.search(line):
                raise ValueError("the text is not UTF-8")
            if line.strip():
                yield _pair(msgspec.json.decode(line), number)
    except UnicodeError as error:
        raise UsageError(f"{name} cannot be read past line {number}: {error}. {_SHAPE}") from None
    except (ValueError, RecursionError, UnreadableError) as error:
        raise UsageError(f"{name}, line {number}: {str(error).rstrip('.')}. {_SHAPE}") from None


def _pair(pair: Any, number: int) -> tuple[str, bool, Record, Record]:
    label = _LABELS.get(str(pair.get("label")).strip().lower()) if isinstance(pair, dict) else None
    if label is None:
        raise ValueError("the label is missing, or is neither true nor false")
    a, b = (to_pymarc(record_from_document(pair.get(side), [])) for side in "ab")
    return str(pair.get("id", f"line {number}")), label, a, b


class Evaluation:
    def __init__(self, worst: int) -> None:
        self._most_kept = worst
        self._counts: Counter[tuple[bool, bool]] = Counter()
        self._errors: dict[bool, list[tuple[str, Score]]] = {False: [], True: []}

    def add(self, name: str, label: bool, score: Score) -> None:
        self._counts[label, score.is_match] += 1
        if label != score.is_match:
            errors = self._errors[label]
            errors.append((name, score))
            errors.sort(key=lambda error: error[1].points, reverse=not label)
            del errors[self._most_kept :]

    def figures(self) -> dict[str, Any]:
        found, false, missed = self._counts[True, True], self._counts[False, True], self._counts[True, False]
        return {
            "pairs": self._counts.total(),
            "precision": round(found / (found + false), 3) if found + false else None,
            "recall": round(found / (found + missed), 3) if found + missed else None,
            "found": found,
            "falseMatches": false,
            "missed": missed,
            "worstFalseMatches": [{"id": name, "score": score} for name, score in self._errors[False]],
            "worstMissed": [{"id": name, "score": score} for name, score in self._errors[True]],
        }

    def lines(self) -> Iterator[str]:
        figures = {key: "undefined" if value is None else value for key, value in self.figures().items()}
        yield f"{counted(int(figures['pairs']), 'pair')}: precision {figures['precision']}, recall {figures['recall']}"
        yield "{found} found, {falseMatches} false matches, {missed} missed".format_map(figures)
        for label, heading in ((False, "False match"), (True, "Missed")):
            for name, score in self._errors[label]:
                yield "\n" + printable(f"{heading}: {name}, probability {score.probability}")
                yield from evidence_lines(score)
