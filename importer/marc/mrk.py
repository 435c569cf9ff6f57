r"""MarcEdit's mnemonic format: `=245  10$aText`, with `\` for a blank and `{dollar}` for a dollar sign."""

import re
import unicodedata

from importer.marc import marc8
from importer.marc.encodings import decode_marc8, decode_text, looks_like_marc8
from importer.marc.entry import UnreadableError, repair
from importer.marc.lines import LineParser
from importer.marc.structure import data_field, repaired_record, require_delimitable
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt

LINE_START = r"=[^\n]{3}(?: {1,2}|\t|$)"
_LINE = re.compile(LINE_START)
_FIELD_BREAK = re.compile(r"\n(?:(?==)|[ \t]+(?==\w{3}  ))")
_SPOILT_FIELD = re.compile(r"\n[^\n]{0,9}\d{3}  [\d\\]{2}\$")
_LEADER_TAGS = ("LDR", "000")
_ESCAPED = {"dollar": "$", "lcub": "{", "rcub": "}", "bsol": "\\"}
_LETTERS = _ESCAPED | {
    "aelig": "æ", "AElig": "Æ", "oelig": "œ", "OElig": "Œ", "ostrok": "ø", "Ostrok": "Ø", "lstrok": "ł",
    "Lstrok": "Ł", "dstrok": "đ", "Dstrok": "Đ", "thorn": "þ", "THORN": "Þ", "eth": "ð", "inodot": "ı", "szlig": "ß",
    "ohorn": "ơ", "Ohorn": "Ơ", "uhorn": "ư", "Uhorn": "Ư", "softsign": "ʹ", "hardsign": "ʺ", "mlrhring": "ʼ",
    "mllhring": "ʻ", "alif": "ʼ", "ayn": "ʻ", "middot": "·", "flat": "♭", "sharp": "♯", "reg": "®", "copy": "©",
    "phono": "℗", "plusmn": "±", "pound": "£", "euro": "€", "deg": "°", "scriptl": "ℓ", "iquest": "¿", "iexcl": "¡",
}  # fmt: skip
_MARKS = {
    "hooka": "\u0309", "grave": "\u0300", "acute": "\u0301", "circ": "\u0302", "tilde": "\u0303", "macr": "\u0304",
    "breve": "\u0306", "dot": "\u0307", "uml": "\u0308", "diaer": "\u0308", "caron": "\u030c", "ring": "\u030a",
    "llig": "\ufe20", "rlig": "\ufe21", "rcommaa": "\u0315", "dblac": "\u030b", "candra": "\u0310", "cedil": "\u0327",
    "ogon": "\u0328", "dotb": "\u0323", "dbldotb": "\u0324", "ringb": "\u0325", "dblunder": "\u0333",
    "under": "\u0332", "commab": "\u0326", "rcedil": "\u031c", "breveb": "\u032e", "ldbltil": "\ufe22",
    "rdbltil": "\ufe23", "commaa": "\u0313",
}  # fmt: skip
_MNEMONIC_OR_LETTER = re.compile(r"\{(\w{2,10})\}|.", re.DOTALL)
_SPELLINGS = str.maketrans(
    {letter: f"{{{name}}}" for name, letter in _ESCAPED.items()} | {chr(code): f"{{{code:02X}}}" for code in range(32)}
)


class MrkParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._tags: set[bytes] = set()

    def starts_record(self, line: bytes) -> bool:
        tag = line.lstrip()[:4].upper().replace(b"=000", b"=LDR")
        # A second 001 starts a record that has lost its leader; joining the two would hide that.
        is_new = tag in (b"=LDR", b"=001") and tag in self._tags
        if is_new or (tag == b"=LDR" and self._tags != {b"=001"}):
            self._tags = {tag}
            return True
        self._tags.add(tag)
        return False

    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        leader, fields = None, []
        for line in _unwrapped(_decode(text, warnings), warnings):
            start = _LINE.match(line)
            if not start:
                raise UnreadableError("", f"The line {excerpt(line)} is not like '=245  10$aText'")
            tag, content = line[1:4], line[start.end() :]
            indicators, *pieces = content.split("$")
            if tag.upper() in _LEADER_TAGS:
                leader = content.replace("\\", " ")
            elif (tag < "010" and len(indicators) != 2) or (not pieces and (tag < "010" or not tag.isdigit())):
                fields.append(WireField(tag, _expand(content.replace("\\", " "))))
            else:
                indicators = indicators[:2].replace("\\", " ") + _expand(indicators[2:])
                fields.append(data_field(tag, indicators, [_expand(piece) for piece in pieces], warnings))
        return repaired_record(leader, fields, warnings)


def _decode(text: bytes, warnings: list[Problem]) -> str:
    text = text.replace(b"{esc}", b"\x1b")
    is_utf8 = text.decode(errors="ignore").encode() == text
    is_marc8 = (text.isascii() and marc8.has_escapes(text)) or (not is_utf8 and looks_like_marc8(text))
    if is_marc8:
        return decode_marc8(text, rb"(\n|(?<!\x1b)\$.)", warnings)
    return decode_text(text, warnings)


def _unwrapped(text: str, warnings: list[Problem]) -> list[str]:
    """A line that does not start with `=` continues the field before it, unless it is only indented."""
    lines = _FIELD_BREAK.split(text.lstrip())
    for line in lines:
        if "\n" in line and _SPOILT_FIELD.search(line):
            cause = "A line that looks like a field, but does not start with =, was joined to this one"
            warnings.append(repair("joined_line", line[1:4], cause))
    return [re.sub(" ?\n", " ", line) for line in lines]


def _expand(text: str) -> str:
    if "{" not in text:
        return text
    letters: list[str] = []
    marks = ""  # Mnemonics follow MARC-8: the mark comes before its letter.
    for found in _MNEMONIC_OR_LETTER.finditer(text):
        letter, is_mark = _character(found[1]) if found[1] else (found[0], False)
        if is_mark:
            marks += letter
        else:
            letters.append(unicodedata.normalize("NFC", letter + marks) if marks else letter)
            marks = ""
    return "".join(letters) + marks


def _character(name: str) -> tuple[str, bool]:
    if name in _LETTERS:
        return _LETTERS[name], False
    if name in _MARKS:
        return _MARKS[name], True
    if name[1:] in _MARKS:  # Such as {eacute}.
        return unicodedata.normalize("NFC", name[0] + _MARKS[name[1:]]), False
    if re.fullmatch("[0-9A-F]{2}", name):
        code = int(name, 16)
        letter, is_mark = (chr(code), False) if code < 0x80 else marc8.character(marc8.ANSEL, code)
        if letter != marc8.UNKNOWN:
            return letter, is_mark
    return f"{{{name}}}", False


def write_mrk(record: WireRecord, position: int) -> bytes:
    require_delimitable(record)
    lines = ["=LDR  " + record.leader.replace(" ", "\\")]
    for field in record.fields:
        if field.value is None:
            subfields = ("$" + (sub.code + sub.value).translate(_SPELLINGS) for sub in field.subfields)
            content = (field.ind1 + field.ind2).replace(" ", "\\") + "".join(subfields)
        else:
            content = field.value.translate(_SPELLINGS).replace(" ", "\\")
        lines.append(f"={field.tag}  {content}")
    return ("\n".join(lines) + "\n\n").encode()
