"""Segments to messages, with what their envelopes and control counts say about them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from importer.kinds.orders.amounts import whole_number
from importer.kinds.orders.edifact.syntax import Segment
from importer.problem import Problem, counted, excerpt

_TAG = re.compile("[A-Z]{3}")
_WITH_FREE_TEXT = ("IMD", "FTX", "NAD")
_TRAILERS = {"UNB": "UNZ", "UNG": "UNE"}
_REFERENCE_ELEMENT = {"UNB": 5, "UNG": 5, "UNH": 1}
_ASK_AGAIN = "Fetch the file again, or ask the vendor for a whole one"
_CHECK = "Check that nothing is missing from the order"


@dataclass
class Message:
    segments: list[Segment]  # From UNH to UNT. Segments that stand outside any message have neither.
    errors: list[Problem] = field(default_factory=list)  # With any, none of its lines is loaded.
    warnings: list[Problem] = field(default_factory=list)

    @property
    def type(self) -> str:
        return self.segments[0].value(2).upper() if self.segments[0].tag == "UNH" else ""

    @property
    def number(self) -> str:
        """The order's or the quotation's."""
        return next((segment.value(2) for segment in self.segments if segment.tag == "BGM"), "")

    def tagged(self, tag: str) -> list[Segment]:
        return [segment for segment in self.segments if segment.tag == tag]


@dataclass
class _Envelope:
    """An interchange or a group that is open."""

    header: Segment
    messages_before: int
    groups: int = 0


def place_of(segment: Segment) -> str:
    return f"segment {segment.number}"


def read_messages(segments: Iterable[Segment]) -> tuple[list[Message], list[Problem]]:
    """Also gives warnings about the envelopes."""
    reader = _MessageReader()
    for segment in segments:
        reader.take(segment)
    reader.end_message()
    reader.abandon("UNG", "UNB")
    return reader.messages, reader.warnings


class _MessageReader:
    def __init__(self) -> None:
        self.messages: list[Message] = []
        self.warnings: list[Problem] = []
        self._message: Message | None = None
        self._envelopes: dict[str, _Envelope] = {}

    def take(self, segment: Segment) -> None:
        tag = segment.tag
        if tag in ("UNB", "UNG", "UNH", "UNE", "UNZ"):
            self.end_message()
        if tag in _TRAILERS:
            self._open(segment)
        elif tag == "UNE":
            self._close("UNG", segment)
        elif tag == "UNZ":
            self.abandon("UNG")
            self._close("UNB", segment)
        elif self._message or segment.elements != (("",),):
            self._message = self._message or Message([])
            self._message.segments.append(segment)
            if tag == "UNT":
                self.end_message()

    def end_message(self) -> None:
        if self._message:
            _check(self._message)
            self.messages.append(self._message)
        self._message = None

    def abandon(self, *tags: str) -> None:
        """The file was cut somewhere after the start of the last message, so that one is not trusted."""
        for tag in tags:
            if envelope := self._envelopes.pop(tag, None):
                cause = f"This {tag} has no closing {_TRAILERS[tag]}, so the file seems to be cut short"
                problem = Problem("edi_no_trailer", place_of(envelope.header), cause, _ASK_AGAIN)
                inside = self.messages[envelope.messages_before :]
                last = next((message for message in reversed(inside) if message.type), None)
                if last is None:
                    self.messages.append(Message([envelope.header], [problem]))
                elif not last.errors:
                    last.errors.append(problem)

    def _open(self, header: Segment) -> None:
        self.abandon("UNG", header.tag)
        if interchange := self._envelopes.get("UNB"):
            interchange.groups += 1
        self._envelopes[header.tag] = _Envelope(header, len(self.messages))

    def _close(self, tag: str, trailer: Segment) -> None:
        envelope = self._envelopes.pop(tag, None)
        if envelope is None:
            cause = f"{trailer.tag} closes a {tag} that is not there"
            self.warnings.append(Problem("edi_no_header", place_of(trailer), cause, _CHECK))
            return
        found = envelope.groups or len(self.messages) - envelope.messages_before
        self.warnings += _compare_trailer(envelope.header, trailer, found, "group" if envelope.groups else "message")


def _check(message: Message) -> None:
    first, last = message.segments[0], message.segments[-1]
    if first.tag != "UNH":
        cause = f"{excerpt(str(first))} stands outside any message: no UNH comes before it"
        message.errors.append(Problem("edi_no_header", place_of(first), cause, _ASK_AGAIN))
        return
    _check_tags(message)
    if last.tag != "UNT":
        cause = "The message has no closing UNT, so it seems to be cut short"
        message.errors.append(Problem("edi_no_trailer", place_of(last), cause, _ASK_AGAIN))
        return
    message.warnings += _compare_trailer(first, last, len(message.segments), "segment")
    _check_totals(message)


def _check_tags(message: Message) -> None:
    for before, segment in zip(message.segments, message.segments[1:], strict=False):
        # The end of "L'ART" has the look of a tag, but no data.
        is_end_of_text = len(segment.elements) == 1 and before.tag in _WITH_FREE_TEXT
        if is_end_of_text or not _TAG.fullmatch(segment.tag):
            cause = f"{excerpt(segment.tag, 30)} is no segment tag: an apostrophe in the text may have ended a segment"
            remedy = "Write an apostrophe in a text as ?', or ask the vendor for a corrected file"
            message.errors.append(Problem("edi_bad_tag", place_of(segment), cause, remedy))
            return


def _compare_trailer(header: Segment, trailer: Segment, found: int, noun: str) -> list[Problem]:
    warnings = []
    if whole_number(trailer.value(1)) != found:
        cause = f"{trailer.tag} says {excerpt(trailer.value(1))}, but the count is {counted(found, noun)}"
        warnings.append(Problem("edi_count", place_of(trailer), cause, _CHECK))
    opened, closed = header.value(_REFERENCE_ELEMENT[header.tag]), trailer.value(2)
    if opened.lstrip("0") != closed.lstrip("0"):
        cause = f"{trailer.tag} has the reference {excerpt(closed)}, but its {header.tag} has {excerpt(opened)}"
        warnings.append(Problem("edi_reference", place_of(trailer), cause, _CHECK))
    return warnings


def _check_totals(message: Message) -> None:
    lines = len(message.tagged("LIN"))
    copies = sum(whole_number(segment.value(1, 1)) or 0 for segment in message.tagged("QTY"))
    # One of each sort is enough to tell.
    for qualifier, total in {total.value(1).lstrip("0"): total for total in message.tagged("CNT")}.items():
        stated = total.value(1, 1)
        if qualifier == "2" and whole_number(stated) != lines:
            cause = f"CNT+2 says {excerpt(stated)}, but the message has {counted(lines, 'line')}"
            message.errors.append(Problem("edi_line_count", place_of(total), cause, _ASK_AGAIN))
        elif qualifier == "1" and whole_number(stated) != copies:
            cause = f"CNT+1 says {excerpt(stated)}, but the quantities come to {copies}"
            message.warnings.append(Problem("edi_count", place_of(total), cause, _CHECK))
