import json
import re

import pytest

from importer.marc import formats
from importer.marc.entry import MAX_RECORD_BYTES, BrokenPayloadError
from importer.marc.reader import RecordReader
from tests.rig.encoded import iso
from tests.rig.records import LEADER, book, lines, payload, text, wire

TEXT_FORMATS = [formats.XML, formats.JSON, formats.JSON_LINES, formats.ALEPH, formats.MRK]
BOOKS = [book("001 000000001", title="Säde och café"), book("001 000000002", title="Über Löcher")]
BARE_XML = payload(BOOKS[:1], formats.XML).decode().split("\n", 2)[2].removesuffix("</collection>\n")
by_extension = pytest.mark.parametrize("form", formats.FORMATS, ids=lambda form: form.extensions[0])


def read(data, declared=None):
    return list(RecordReader(declared).read_all([data]))


def fields(entries):
    return [entry.record and entry.record.fields for entry in entries]


def codes(entry):
    return [warning.code for warning in entry.warnings]


@pytest.mark.parametrize("form", TEXT_FORMATS, ids=lambda form: form.extensions[0])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_a_text_file_reads_the_same_however_it_was_saved(form, encoding, line_end):
    saved = (line_end + payload(BOOKS, form).decode().replace("\n", line_end)).encode(encoding)

    entries = read(saved)

    assert fields(entries) == [record.fields for record in BOOKS]
    assert codes(entries[0]) == (["legacy_encoding"] if encoding == "cp1252" else [])


@by_extension
def test_the_bytes_outweigh_a_wrong_content_type(form):
    reader = RecordReader(formats.XML if form is not formats.XML else formats.JSON)

    assert fields(reader.read_all([payload(BOOKS, form)])) == [record.fields for record in BOOKS]
    assert [note.code for note in reader.notes] == ["wrong_format"]


@pytest.mark.parametrize(
    ("data", "title"),
    [
        (b"Th\xe2e\xe3atre", "Théâtre"),
        (b"\xa1\xe2od\xe2z", "Łódź"),
        (b"Dvo\xe9r\xe2ak", "Dvořák"),
        (b"\x1b(NmIR\x1b(B 2", "Мир 2"),
        (b"\x1b)N\xed\xc9\xd2", "Мир"),
        (b"\x1b$1!0!\x1b(B", "一"),
        (b"H\x1bb2\x1bsO", "H₂O"),
        (b"Stra&#x1E9E;e", "Straẞe"),
        ("Müller".encode("cp1252"), "Müller"),
        ("Présent".encode("cp1252"), "Présent"),
        ("Jäätikön “alla”".encode("cp1252"), "Jäätikön “alla”"),
        ("Société".encode("cp1252"), "Société"),
        ("Säde".encode(), "Säde"),
    ],
)
@pytest.mark.parametrize("coding", [b" ", b"a"])
def test_iso2709_is_read_in_its_real_encoding_whatever_the_leader_says(data, title, coding):
    if coding == b"a" and b"&#x" in data:
        title = data.decode()
    [entry] = read(iso((b"245", b"10\x1fa" + data), coding=coding))

    assert lines(entry.record) == [f"245 10 $a {title}"]
    assert entry.record.leader[9] == "a"


def test_a_lying_leader_and_an_unknown_byte_are_reported():
    [entry] = read(iso((b"245", b"10\x1faTh\xe2e\xe3atre \xff"), coding=b"a"))

    assert codes(entry) == ["wrong_encoding", "bad_marc8"]


@pytest.mark.parametrize("filler", [b"\n", b"\r\n", b"\x1a", b"   ", b"\x00\x00"])
def test_filler_between_iso2709_records_is_no_record(filler):
    data = payload(BOOKS, formats.ISO2709).replace(b"\x1d", b"\x1d" + filler)

    assert fields(read(data)) == [record.fields for record in BOOKS]


def test_lengths_counted_in_characters_are_repaired():
    data = iso((b"245", b"10\x1faS?de"), (b"500", b"  \x1faNote"), coding=b"a").replace(b"?", "ä".encode())

    [entry] = read(data)

    assert lines(entry.record) == ["245 10 $a Säde", "500 ## $a Note"]
    assert codes(entry) == ["wrong_length", "wrong_directory"]


@pytest.mark.parametrize("count", [1, 150, 9000])
def test_numbers_that_outgrow_their_columns_are_recovered(count):
    size = 150_000 // count
    [entry] = read(iso((b"245", b"10\x1faBig"), *[(b"500", b"  \x1fa" + b"x" * size)] * count))

    assert lines(entry.record) == ["245 10 $a Big"] + ["500 ## $a " + "x" * size] * count
    assert entry.record.leader[5:10] + entry.record.leader[17:] == "nam a i 4500"


@pytest.mark.parametrize("damage", [b"rubbish\x1d", b"rubbish", payload(BOOKS[:1], formats.ISO2709)[:150]])
def test_reading_goes_on_after_a_bad_iso2709_record(damage):
    first, second = (payload([record], formats.ISO2709) for record in BOOKS)

    entries = read(first + damage + second)

    assert fields(entries) == [BOOKS[0].fields, None, BOOKS[1].fields]
    assert entries[1].position == 2
    assert entries[1].raw.startswith(damage)


def test_a_missing_record_terminator_loses_neither_record():
    assert fields(read(payload(BOOKS, formats.ISO2709).replace(b"\x1d", b""))) == [r.fields for r in BOOKS]


@pytest.mark.parametrize(
    "document",
    [
        BARE_XML,
        re.sub("<(/?)", r"<\1m:", BARE_XML).replace("<m:record", '<m:record xmlns:m="info:lc/xmlns/marcxchange-v1"'),
        f"<!DOCTYPE c SYSTEM 'absent.dtd'><c><!-- <record> -->{BARE_XML}</c>",
        f"<OAI-PMH><record><header/><metadata>{BARE_XML}{BARE_XML.replace('nam', 'nxm')}</metadata></record>"
        "<record><header status='deleted'/></record></OAI-PMH>",
        f"<searchRetrieveResponse><record><recordData>{BARE_XML}</recordData></record></searchRetrieveResponse>",
        f"<searchRetrieveResponse><record><recordData><![CDATA[{BARE_XML}]]></recordData></record></searchRetrieveResponse>",
    ],
)
def test_xml_records_are_found_in_any_wrapping(document):
    assert fields(read(document.encode())) == [BOOKS[0].fields]


@pytest.mark.parametrize(("encoding", "title"), [("ISO-8859-1", "Säde"), ("KOI8-R", "Мир"), ("Shift_JIS", "日本")])
def test_xml_is_read_in_its_declared_encoding(encoding, title):
    document = payload([book(title=title)], formats.XML).decode().replace("UTF-8", encoding)

    [entry] = read(document.encode(encoding))

    assert (entry.record, entry.warnings) == (book(title=title), [])


@pytest.mark.parametrize("character", ["\x1b", "&#27;", "&#x1B;"])
def test_a_control_character_in_xml_costs_no_record(character):
    first, second = read(payload(BOOKS, formats.XML).replace(b"och", character.encode()))

    assert "Säde \x1b café" in lines(first.record, "245")[0]
    assert (codes(first), codes(second)) == (["control_character"], [])


@pytest.mark.parametrize("declaration", ['<!ENTITY e "text">', '<!ENTITY e SYSTEM "file://FILE">'])
def test_no_entity_is_expanded(declaration, tmp_path):
    (tmp_path / "secret").write_text("secret")
    doctype = f"<!DOCTYPE record [{declaration.replace('FILE', str(tmp_path / 'secret'))}]>"

    with pytest.raises(BrokenPayloadError, match="entities"):
        read((doctype + BARE_XML.replace("och", "&e;")).encode())


@pytest.mark.parametrize("form", [formats.XML, formats.JSON, formats.JSON_LINES])
@pytest.mark.parametrize("cut", [3, 40])
def test_xml_or_json_that_breaks_off_says_where(form, cut):
    with pytest.raises(BrokenPayloadError, match=r"After record [12]: .*breaks off"):
        read(payload(BOOKS, form)[:-cut])


def test_marc_in_json_is_read():
    document = {
        "leader": LEADER,
        "fields": [{"001": 7}, {"245": {"ind1": "1", "ind2": "0", "subfields": [{"a": "T"}]}}],
    }

    [entry] = read(json.dumps(document, indent=2).encode())

    assert lines(entry.record) == ["001 7", "245 10 $a T"]


@pytest.mark.parametrize("bad", ['{"leader": "cut', '{"leader": [', "null", '{"fields": 3}', '{"a" 1}'])
def test_a_bad_json_line_costs_only_itself(bad):
    data = "\n".join([text(BOOKS[0]), bad, text(BOOKS[1])]).encode()

    assert fields(read(data)) == [BOOKS[0].fields, None, BOOKS[1].fields]


def test_aleph_continuations_are_joined_and_the_number_stands_in_for_001():
    data = """000000042 FMT   L BK
000000042 LDR   L 00000nam^a2200000^i^4500
000000042 520   L $$aOne
000000042 520   L $$9^$$bTwo^
000000042 520   L $$9^^$$bthree
000000042 020   L $$cUS$$$qpbk"""

    [entry] = read(data.encode())

    assert entry.record == wire("001 000000042", "520 ## $a One $b Two three", "020 ## $c US$ $q pbk")


def test_mrk_mnemonics_and_wrapped_lines():
    data = f"=LDR  {LEADER}\n=245  1\\$aCaf{{acute}}e for {{dollar}}5,\n{{oslash}} {{uuml}}ber\n"

    [entry] = read(data.encode())

    assert lines(entry.record) == ["245 1# $a Café for $5, ø über"]


@by_extension
def test_a_record_past_the_size_limit_is_refused(form):
    data = payload([book("500 ## $a BIG"), BOOKS[1]], form).replace(b"BIG", b"x" * (MAX_RECORD_BYTES + (1 << 19)))

    try:
        problem = str(read(data)[0].problem)
    except BrokenPayloadError as error:
        problem = str(error)

    assert "larger than the limit of 8 MiB" in problem


@pytest.mark.parametrize("data", [b"[" * 100_000, b'{"a":' * 100_000, b"<a>" * 100_000, b"<a>" * 40 + b"<record/>"])
def test_deep_nesting_is_refused(data):
    with pytest.raises(BrokenPayloadError, match=r"nested|depth"):
        read(data)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x1f\x8b\x08", "gzip"), (b"PK\x03\x04", "zip"), (b"a,b\n1,2", "not ISO")]
)
def test_another_kind_of_file_is_named(data, cause):
    with pytest.raises(BrokenPayloadError, match=cause):
        read(data)


def test_text_outside_the_subfields_of_xml_is_never_lost_in_silence():
    field = '<datafield tag="500" ind1=" " ind2=" ">Fog <subfield code="5">X</subfield>mist</datafield>haze'
    [entry] = read(f"<record><leader>{LEADER}</leader>{field}</record>".encode())

    assert lines(entry.record) == ["500 ## $a Fog $5 X"]
    assert codes(entry) == ["missing_code", "loose_text", "loose_text"]
    assert ["'mist'" in entry.warnings[1].cause, "'haze'" in entry.warnings[2].cause] == [True, True]


def test_indented_mrk_lines_are_fields_and_one_without_its_sign_is_reported():
    clean = payload(BOOKS, formats.MRK)

    assert read(clean.replace(b"=", b"  =")) == read(clean)
    assert codes(read(clean.replace(b"=264", b"264"))[0]) == ["joined_line"]
