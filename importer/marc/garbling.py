"""Signs, in an entry that has been decoded, that its encoding was not the right one."""

import re

import msgspec

from importer.marc.decoding import warn
from importer.marc.encodings import UTF8
from importer.marc.entry import Entry
from importer.marc.marc8 import UNKNOWN
from importer.marc.origin import Origin
from importer.problem import Problem

_C1 = re.compile("[\x80-\x9f]")
_NON_SORTING = re.compile('\x98[^\x98\x9c"]*\x9c')  # MARC 21's own use of two C1 characters.
_LOST_BYTES = ("bad_bytes", "bad_marc8")


def add_warnings(entry: Entry, file: Origin) -> None:
    for number, warning in enumerate(entry.warnings):
        if warning.code in _LOST_BYTES and not warning.place:
            entry.warnings[number] = msgspec.structs.replace(warning, place=_place_of(UNKNOWN, entry))
    is_stated = file.stated not in ("", UTF8)
    if entry.problem or not (is_stated or file.has_legacy_text):
        return
    text = msgspec.json.encode(entry.record or entry).decode()  # All of its text, whichever kind of entry it is.
    if text.isascii():
        return
    if is_stated and (rival := file.rival()) and not any(each.code == "wrong_encoding" for each in entry.warnings):
        cause = f"The text was read as {file.stated}, as named, but it makes more sense as {rival}"
        warn(entry.warnings, Problem("unlikely_encoding", "", cause, "Check the letters, and the encoding's name"))
    if found := _C1.search(_NON_SORTING.sub("", text)):
        cause = f"Decoding gave the control character U+{ord(found[0]):04X}, which is seldom meant as text"
        remedy = "Check the letters, and name the right encoding with --encoding"
        warn(entry.warnings, Problem("c1_control", _place_of(found[0], entry), cause, remedy))


def _place_of(character: str, entry: Entry) -> str:
    for field in entry.record.fields if entry.record else ():
        if character in (field.value or ""):
            return field.tag
        for subfield in field.subfields:
            if character in subfield.value:
                return f"{field.tag} ${subfield.code}"
    return ""
