"""A named encoding is obeyed, but not in silence if it garbles the text."""

import pytest

from importer.marc import formats
from importer.marc.encodings import encoding_named
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader
from importer.problem import UsageError
from tests.rig.records import book, payload

POLISH, RUSSIAN = "Dzieje świata: źródła i książki", "Соляные дороги северного края"
FRENCH = "Études françaises à côté des élèves"


def read(title, written_in, named, form=formats.MRK):
    [entry] = RecordReader(encoding=named).read_all([payload([book(title=title)], form).decode().encode(written_in)])
    return entry


@pytest.mark.parametrize("form", [formats.MRK, formats.XML, formats.JSON, formats.ALEPH])
@pytest.mark.parametrize(
    ("title", "right", "wrong"),
    [(POLISH, "windows-1250", "latin-2"), (RUSSIAN, "windows-1251", "cp1252"), (FRENCH, "windows-1252", "cp850")],
)
def test_a_wrong_name_is_obeyed_with_a_warning_and_the_right_one_gets_none(title, right, wrong, form):
    garbled = read(title, right, wrong, form)

    assert title.encode(right).decode(encoding_named(wrong)) in "".join(garbled.record.lines())
    assert f"makes more sense as {right}" in str(garbled.warnings)
    assert read(title, right, right, form).warnings == []


def test_c1_characters_are_placed_but_non_sorting_marks_pass():
    assert ("c1_control", "245 $a") in [(each.code, each.place) for each in read("ś", "cp1250", "latin-2").warnings]
    assert "c1_control" not in str(read("\x98The \x9csea", "iso-8859-2", "latin-2").warnings)


def test_a_lost_byte_is_shown_with_its_tag_and_without_delimiters():
    data = payload([book(title="Dzieje ~wiata")], formats.ISO2709).replace(b"~", b"\x9c")
    [entry] = RecordReader(encoding="utf-8").read_all([data])

    assert [(each.place, "first in 'Dzieje" in each.cause) for each in entry.warnings] == [("245 $a", True)]


def test_a_mistaken_name_is_blamed_and_not_the_file():
    with pytest.raises(BrokenPayloadError, match="was given as utf-16"):
        read(FRENCH, "utf-8", "utf-16")
    with pytest.raises(UsageError, match="Did you mean windows-1251"):
        encoding_named("windwos-1251")
