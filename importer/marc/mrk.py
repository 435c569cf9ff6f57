r"""MarcEdit's mnemonic format: `=245  10$aText`, with `\` for a blank and `{dollar}` for a dollar sign."""

import re
from collections.abc import Iterator
from itertools import pairwise

from importer.marc import marc8, mnemonics
from importer.marc.decoding import guessed, undecodable, warn
from importer.marc.encodings import MARC8, with_utf8_decoded
from importer.marc.entry import UnreadableError, repair
from importer.marc.lines import LineParser
from importer.marc.structure import data_field, repaired_record, require_delimitable
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt

LINE_START = r"=[^\n]{3}(?: {1,2}|\t|$)"
_LINE = re.compile(LINE_START)
_FIELD_BREAK = re.compile(r"\n(?:(?==)|[ \t]+(?==\w{3}  ))")
_SPOILT_FIELD = re.compile(r"\n[^\n]{0,9}(?:\d{3}  [\d\\]{2}\$|00\d  \S)|.=(?:\d{3}|LDR)  \S", re.DOTALL)
_SPOILT_LEADER = re.compile(rb"(?!=[0-9A-Za-z]{3}  )=|.{0,9}\d{5}[a-z]{3}..22")
_LEADER_TAGS = ("LDR", "000")
_SAYS_MARC8 = re.compile(rb"(?im)^[ \t]*=(?:LDR|000)(?: {1,2}|\t).{9}[\\ #^-]")
# MarcEdit spells MARC-8 in mnemonics, so bytes beyond ASCII are more likely an editor's "ANSI".
_MARC8_HANDICAP = 1
_SUBFIELD_START = re.compile(r"(?<!\x1b)(?<!\{esc\})\$")
_DIRECTION_MARKS = "\u200e\u200f\u202a\u202b\u202c"
_MARKS_BEFORE_LINE = re.compile(rb"(?:\xe2\x80[\x8e\x8f\xaa-\xac])+(?==)")
_WITHOUT_DIRECTION_MARKS = dict.fromkeys(map(ord, _DIRECTION_MARKS))
# Until its mnemonics are read, a field in MARC-8 keeps its bytes beyond ASCII as lone surrogates.
_MARC8_BYTES = re.compile("([\x00-\x7f\udc80-\udcff]+)")
_SPELLINGS = str.maketrans(
    {chr(code): f"{{{code:02X}}}" for code in range(32)}
    | {"$": "{dollar}", "{": "{lcub}", "}": "{rcub}", "\\": "{bsol}", "\x1b": "{U+001B}"}
)
# Text that would be read as a character reference, or as one of MarcEdit's own direction marks.
_LOOKS_LIKE_SYNTAX = re.compile(f"&(?=#x)|\u200e\\Z|\\A[{_DIRECTION_MARKS}]")


class MrkParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._tags: list[bytes] = []  # The first two that differ, in this record.
        self._has_id = False
        self._line_spacing = 0

    def starts_record(self, line: bytes) -> bool:
        tag = _tag(line)
        if tag == b"=LDR":
            is_new = self._tags != [b"=001"]
        elif tag == b"=001" and self._has_id:
            # After a gap it starts a record that has lost its leader, or has it further down. Else it is repeated.
            is_new = self.blank_lines > self._line_spacing or self._tags == [b"=001", b"=LDR"]
        else:
            is_new = self.blank_lines > self._line_spacing and self._has_id and bool(_SPOILT_LEADER.match(line))
        if is_new:
            self._tags, self._has_id = [], False
        if len(self._tags) < 2 and tag not in self._tags:
            self._tags.append(tag)
        self._has_id = self._has_id or tag == b"=001"
        self._line_spacing = 0 if is_new else self.blank_lines
        return is_new

    def records_in(self, lines: list[bytes]) -> list[list[bytes]]:
        """A second 001 with a title of its own has lost its leader. Joining the two records would hide that."""
        ids = [at for at, line in enumerate(lines) if line.startswith(b"=001")]
        starts, has_title = [0], False
        for start, end in pairwise([*ids, len(lines)] if len(ids) > 1 else []):
            if any(line.startswith(b"=245") for line in lines[start:end]):
                starts += [start] if has_title else []
                has_title = True
        return [lines[start:end] for start, end in pairwise([*starts, len(lines)])]

    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        stated = self.decoder.file.stated
        in_marc8 = stated == MARC8 or _SAYS_MARC8.search(text) is not None
        leader, fields = None, []
        for line in _unwrapped(self._decode(text, warnings), warnings):
            start = _LINE.match(line)
            if not start:
                raise UnreadableError("", f"The line {excerpt(line)} is not like '=245  10$aText'")
            tag, content = line[1:4], line[start.end() :]
            if tag.upper() in _LEADER_TAGS:
                leader = _expand(content.replace("\\", " "), "leader", in_marc8, warnings)
                continue
            indicators, *pieces = _split(content, tag, warnings)
            if (tag < "010" and len(indicators) != 2) or (not pieces and (tag < "010" or not tag.isdigit())):
                fields.append(WireField(tag, _expand(content.replace("\\", " "), tag, in_marc8, warnings)))
            else:
                indicators = indicators[:2].replace("\\", " ") + indicators[2:]
                indicators, *pieces = (_expand(piece, tag, in_marc8, warnings) for piece in (indicators, *pieces))
                fields.append(data_field(tag, indicators, pieces, warnings))
        return repaired_record(leader, fields, warnings)

    def _decode(self, text: bytes, warnings: list[Problem]) -> str:
        if b"\xe2\x80" in text:
            text = b"\n".join(map(_without_leading_marks, text.split(b"\n")))
        if text.isascii() or self.decoder.is_plain_utf8(text):
            return text.decode()
        lines = text.split(b"\n")
        encodings = self.decoder.encodings(
            [line.replace(b"{esc}", b"\x1b") for line in lines], _MARC8_HANDICAP, warnings
        )
        if MARC8 in encodings and not self.decoder.file.stated and not _SAYS_MARC8.search(text):
            warn(warnings, guessed(MARC8))
        return "\n".join(self._decode_line(*pair, warnings) for pair in zip(lines, encodings, strict=True))

    def _decode_line(self, line: bytes, encoding: str, warnings: list[Problem]) -> str:
        if encoding != MARC8:
            return self.decoder.text(line, encoding, warnings)
        pieces = [line] if self.decoder.file.stated else with_utf8_decoded(line, MARC8)
        return "".join(p if isinstance(p, str) else p.decode("ascii", "surrogateescape") for p in pieces)


def _tag(line: bytes) -> bytes:
    return _without_leading_marks(line).lstrip()[:4].upper().replace(b"=000", b"=LDR")


def _without_leading_marks(line: bytes) -> bytes:
    marks = line.startswith(b"\xe2") and _MARKS_BEFORE_LINE.match(line)
    return line[marks.end() :] if marks else line


def _split(content: str, tag: str, warnings: list[Problem]) -> list[str]:
    """The indicators and the subfields, without the marks that keep them in order beside right-to-left text."""
    has_escapes = "\x1b" in content or "{esc}" in content
    pieces = _SUBFIELD_START.split(content) if has_escapes else content.split("$")
    if content.isascii() or len(pieces) == 1:
        return pieces
    indicators = pieces[0].translate(_WITHOUT_DIRECTION_MARKS)
    if indicators == pieces[0] and "\u200e$" in content:
        warn(warnings, repair("direction_mark", tag, "A left-to-right mark before a $ was left out"))
    if len(indicators) > 2:  # Text of its own, whose marks are kept.
        indicators = pieces[0].removesuffix("\u200e")
    subfields = [piece.removesuffix("\u200e") for piece in pieces[1:-1]] + pieces[-1:]
    return [indicators, *(piece.lstrip(_DIRECTION_MARKS) for piece in subfields)]


def _unwrapped(text: str, warnings: list[Problem]) -> list[str]:
    """A line that does not start with `=` continues the field before it, unless it is only indented."""
    lines = _FIELD_BREAK.split(text.lstrip())
    for line in lines:
        if ("\n" in line or "=" in line[1:]) and _SPOILT_FIELD.search(line):
            cause = "Text that looks like a field, but does not start a line with =, was joined to this one"
            warnings.append(repair("joined_line", line[1:4], cause))
    return [re.sub(" ?\n", " ", line) for line in lines]


def _expand(text: str, place: str, in_marc8: bool, warnings: list[Problem]) -> str:
    """One subfield or control field, with its mnemonics, references and MARC-8 bytes read."""
    if "{" not in text and "&#x" not in text and text.isprintable():
        return text
    pieces: list[bytes | str] = []
    for n, part in enumerate(mnemonics.MNEMONIC.split(text)):
        if n % 2 == 0:
            pieces += _bytes_and_text(part)
        elif (meaning := mnemonics.meaning(part, in_marc8=in_marc8)) is not None:
            pieces.append(meaning)
        else:
            pieces.append(f"{{{part}}}")
            cause = f"{{{part}}} is not a known mnemonic and was left as it is"
            remedy = "Put the character in its place, or write the braces as {lcub} and {rcub}"
            warn(warnings, Problem("unknown_mnemonic", place, cause, remedy))
    expanded = marc8.decode_pieces(pieces, references=in_marc8)
    if expanded.count(marc8.UNKNOWN) > text.count(marc8.UNKNOWN):
        warn(warnings, undecodable(expanded, MARC8))
    return expanded


def _bytes_and_text(text: str) -> Iterator[bytes | str]:
    for n, run in enumerate(_MARC8_BYTES.split(text)):
        yield run.encode("ascii", "surrogateescape") if n % 2 else run


def _spelt(text: str) -> str:
    return _LOOKS_LIKE_SYNTAX.sub(lambda found: f"{{U+{ord(found[0]):04X}}}", text.translate(_SPELLINGS))


def write_mrk(record: WireRecord, position: int) -> bytes:
    require_delimitable(record)
    lines = ["=LDR  " + _spelt(record.leader).replace(" ", "\\")]
    for field in record.fields:
        if field.value is None:
            subfields = ("$" + _spelt(sub.code + sub.value) for sub in field.subfields)
            content = (field.ind1 + field.ind2).replace(" ", "\\") + "".join(subfields)
        else:
            content = _spelt(field.value).replace(" ", "\\")
        lines.append(f"={field.tag}  {content}")
    return ("\n".join(lines) + "\n\n").encode()
