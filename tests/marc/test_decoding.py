import pytest

from importer.kinds.kbart.table import KbartParser
from importer.marc import formats
from importer.marc.encodings import encoding_named
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import BLOCK_BYTES, RecordReader
from importer.marc.recoding import decode_file
from importer.problem import UsageError
from tests.rig.encoded import as_iso, as_mrk, iso
from tests.rig.records import lines, payload, wire

RUSSIAN = ["История русской литературы", "Работа и отдых в деревне", "Краткий словарь для школы"]
POLISH = ["Książka o życiu śląskich górników", "Właściwości źródeł", "Zażółć gęślą jaźń"]
FRENCH = ["Réunion de famille", "Poèmes à la fenêtre", "Leçons d'été, déjà oubliées"]
TITLES = {
    "cp1252": FRENCH,
    "mac-roman": FRENCH,
    "cp850": FRENCH,
    "cp1250": POLISH,
    "iso-8859-2": POLISH,
    "cp1251": RUSSIAN,
    "cp866": RUSSIAN,
    "koi8-r": RUSSIAN,
    "cp1253": ["Ιστορία της ελληνικής γλώσσας", "Τα ποιήματα του καλοκαιριού"],
    "cp1255": ["תולדות הספרות העברית החדשה", "שירים של ירושלים"],
    "cp1256": ["تاريخ الأدب العربي الحديث", "مقدمة في علم المكتبات"],
    "cp932": ["日本の図書館の歴史について", "ソフトウェアの表と能力"],
    "gb18030": ["中国图书馆的历史与发展", "现代文学研究目录"],
    "cp949": ["한국 도서관의 역사와 발전", "현대 문학 연구"],
}
TEXT_FORMATS = {"xml": formats.XML, "json": formats.JSON, "aleph": formats.ALEPH}
each_format = pytest.mark.parametrize("form", ["iso", "mrk", *TEXT_FORMATS])


def saved(titles, form, encoding):
    records = [wire(f"001 {n:09}", f"245 10 $a {title}") for n, title in enumerate(titles, 1)]
    if form in TEXT_FORMATS:
        return payload(records, TEXT_FORMATS[form]).decode().encode(encoding)
    if form == "mrk" and encoding != "marc-8":
        return b"".join(as_mrk(record, "utf-8") for record in records).decode().encode(encoding)
    return b"".join((as_iso if form == "iso" else as_mrk)(record, encoding) for record in records)


def read(data, encoding=""):
    return list(RecordReader(encoding=encoding).read_all([data]))


def titles(entries):
    return [lines(entry.record, "245")[0].removeprefix("245 10 $a ") for entry in entries]


def codes(entry):
    return [warning.code for warning in entry.warnings]


@pytest.mark.parametrize(
    ("typed", "name"),
    [("MARC8", "marc-8"), ("ansi", "windows-1252"), ("Latin-2", "iso-8859-2"), ("866", "cp866"), ("", "")],
)
def test_an_encoding_is_known_by_the_names_that_people_type(typed, name):
    assert encoding_named(typed) == name


@pytest.mark.parametrize("typed", ["klingon", "rot13", "zlib", "\0"])
def test_an_unknown_encoding_gets_the_choices(typed):
    with pytest.raises(UsageError, match="windows-1251"):
        encoding_named(typed)


@each_format
@pytest.mark.parametrize("encoding", TITLES)
def test_a_code_page_is_recognised_and_warned_of(form, encoding):
    entries = read(saved(TITLES[encoding], form, encoding))

    assert titles(entries) == TITLES[encoding]
    assert all(codes(entry) == ["legacy_encoding"] for entry in entries)


@each_format
@pytest.mark.parametrize("encoding", ["cp1250", "cp866", "cp932", "iso-8859-5"])
def test_a_named_encoding_outranks_the_guess_and_needs_no_warning(form, encoding):
    title = "Kč" if encoding == "cp1250" else "я"

    [entry] = read(saved([title], form, encoding), encoding)

    assert (titles([entry]), entry.warnings) == ([title], [])


@each_format
def test_bytes_that_the_named_encoding_lacks_are_reported_in_their_record(form):
    entries = read(saved(["Plain", "Café"], form, "cp1252"), "utf-8")

    assert titles(entries) == ["Plain", "Caf\ufffd"]
    assert [codes(entry) for entry in entries] == [[], ["bad_bytes"]]


@each_format
def test_marc8_can_be_named_for_any_format(form):
    data = saved(["D?cor"], form, "ascii").replace(b"D?", b"D\xe9")

    assert titles(read(data, "marc8")) == ["Dčor"]


def test_a_byte_order_mark_outranks_the_name_with_a_note():
    reader = RecordReader(encoding="cp1251")

    assert titles(reader.read_all([saved(RUSSIAN, "mrk", "utf-8-sig")])) == RUSSIAN
    assert [note.code for note in reader.notes] == ["wrong_encoding"]


@pytest.mark.parametrize("named", ["", "cp1251"])
def test_a_kbart_list_is_read_in_its_code_page(named):
    data = "\n".join(["publication_title\ttitle_url", *(f"{title}\tx" for title in RUSSIAN)]).encode("cp1251")

    entries = RecordReader(parser=KbartParser(), encoding=named).read_all([data])

    assert [title in repr(entry) for title, entry in zip(RUSSIAN, entries, strict=True)] == [True] * 3


@pytest.mark.parametrize("chunk", [1000, BLOCK_BYTES + 1])
def test_a_doubtful_first_record_is_judged_by_records_far_behind_it(chunk):
    expected = ["économie", *["x" * 9000] * 70, *FRENCH]
    data = saved(expected, "iso", "cp1252")

    assert titles(RecordReader().read_all(data[at : at + chunk] for at in range(0, len(data), chunk))) == expected


def test_a_record_that_could_be_either_says_so():
    assert codes(read(saved(["économie"], "iso", "cp1252"))[0]) == ["doubtful_encoding"]


@pytest.mark.parametrize(
    ("pasted", "encoding", "code"),
    [
        ("©2021", "utf-8", "mixed_encoding"),
        ("Bücher für Gärtner", "cp1252", "legacy_encoding"),
        (RUSSIAN[0], "cp1251", "legacy_encoding"),
    ],
)
def test_a_field_pasted_into_a_marc8_file_keeps_its_letters(pasted, encoding, code):
    record = iso((b"245", b"10\x1faCaf\xe2e soci\xe2et\xe2e"), (b"500", b"  \x1fa" + pasted.encode(encoding)))

    entry = read(saved(FRENCH + POLISH, "iso", "marc-8") + record)[-1]

    assert lines(entry.record) == ["245 10 $a Café société", f"500 ## $a {pasted}"]
    assert codes(entry) == [code]


def test_text_in_no_known_encoding_is_refused_with_advice():
    rubbish = b" ".join(b"a%bZ%bq" % (bytes([0x81 + n]), bytes([0xFF])) for n in range(30))

    entries = read(saved(["Plain", "RUBBISH"], "iso", "ascii").replace(b"RUBBISH", rubbish))

    assert entries[0].record
    assert "--encoding" in entries[1].problem.remedy
    with pytest.raises(BrokenPayloadError, match="--encoding"):
        read(saved(["RUBBISH"], "json", "ascii").replace(b"RUBBISH", rubbish))


def test_a_leader_may_have_a_character_of_several_bytes():
    sound = iso((b"245", b"10\x1faFog"), coding=b"a")

    [entry] = read(sound[:18] + "\ufffd".encode() + sound[19:])

    assert (titles([entry]), entry.record.leader[17:]) == (["Fog"], "   4500")
    assert "leader_character" in codes(entry)


def test_a_small_text_file_is_read_in_its_code_page():
    assert decode_file(RUSSIAN[0].encode("cp1251")) == RUSSIAN[0]
