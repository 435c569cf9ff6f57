"""Title lists: reading them, writing them back, and the records made from them."""

import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from importer.containers.member import Member
from importer.decision.dated_file import DatedFile
from importer.kinds.kbart.line import COLUMNS, Package
from importer.kinds.kbart.outcome import Link
from importer.kinds.kbart.steps import KbartSteps
from importer.kinds.kbart.table import MAX_LINE_BYTES, KbartParser
from importer.kinds.kbart.writing import KbartWriter
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader, file_chunks
from importer.profiles import load_profile
from tests.rig.generated import isbn
from tests.rig.records import book, lines, payload
from tests.rig.title_lists import line, title_list

NAME = "Tern_Global_Books_2025-01-15.tsv"
CLEAN = title_list([line("Café tides", online_identifier=isbn(1)), line('"Owls" at noon', first_author="Finch")])


def read(data, size=1 << 16):
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    return list(RecordReader(parser=KbartParser()).read_all(chunks))


def cells(data, size=1 << 16):
    return [entry.cells for entry in read(data, size)]


@pytest.mark.parametrize(
    "saved",
    [
        b"\xef\xbb\xbf" + CLEAN,
        CLEAN.replace("Café tides".encode(), '"Café\ttides"'.encode(), 1),
        CLEAN.decode().encode("utf-16"),
        CLEAN.decode().encode("cp1252"),
        CLEAN.replace(b"\n", b"\r\n"),
        CLEAN.replace(b"\n", b"\r"),
        CLEAN.replace(b"\n", b"\n\t\t\n\n"),
        CLEAN.replace(b"\t", b","),
        CLEAN.replace(b"\t\t", b"\t \t").replace(b"title_url", b"Title_URL "),
        CLEAN.replace(b"\tmonograph\t", b"\tMonograph\t").replace(b"fulltext", b"Full text"),
        CLEAN.replace(b"\t\t\t\t\t\t\t\t\n", b"\n").replace(b"\tnotes", b"\tcoverage_notes"),
        CLEAN.replace(b"tides\t\t", b"tides\tn/a\t", 1),
    ],
    ids=range(12),
)
@pytest.mark.parametrize("size", [7, 1 << 16])
def test_a_list_as_people_save_it_reads_as_a_clean_one(saved, size):
    assert saved != CLEAN
    assert cells(saved, size) == cells(CLEAN)
    assert [row["publication_title"] for row in cells(CLEAN)] == ["Café tides", '"Owls" at noon']


@given(st.lists(st.text('ab ,;"é', min_size=1).map(lambda t: " ".join(t.split())).filter(bool), min_size=1, max_size=4))
def test_what_is_written_reads_back(titles):
    file = io.BytesIO()
    writer = KbartWriter(file, [])
    for title in titles:
        writer.write(Link(line(title)))
    assert cells(file.getvalue()) == [line(title) for title in titles]


@pytest.mark.parametrize(
    ("data", "cause"), [(b"a\tb\n1\t2\n", "No header"), (b"x" * (MAX_LINE_BYTES + 1), "limit")], ids=[0, 1]
)
def test_what_is_no_title_list_is_refused(data, cause):
    with pytest.raises(BrokenPayloadError, match=cause):
        read(data)


def test_advice_is_a_warning_and_a_missing_title_is_an_error():
    odd = line("Odd", print_identifier=isbn(1), online_identifier=isbn(1), access_type="X")
    advised, untitled = read(title_list([odd, line("")]))
    assert [warning.code for warning in advised.warnings] == ["kbart_equal_identifiers", "kbart_access"]
    assert (advised.problem, untitled.problem.code) == (None, "unreadable")


@pytest.mark.parametrize(
    ("name", "package"),
    [
        (NAME, Package("Tern", "Global_Books", "2025-01-15")),
        ("Tern_All Titles_2025-01-15T10.30_force.txt", Package("Tern", "All Titles", "2025-01-15", force=True)),
        ("Tern_Books_BYPASS.tsv", Package("Tern", "Books", bypass=True)),
        ("list.txt", Package()),
    ],
)
def test_the_file_name(name, package):
    assert Package.from_file_name(name) == package


def test_bypass_needs_no_catalogue_and_the_output_keeps_unknown_columns(importer, tmp_path):
    (tmp_path / NAME).write_bytes(title_list([line("Tides", shelf="7")], ["shelf", *COLUMNS[:17]]))
    assert importer("kbart", NAME).returncode == 2
    assert importer("kbart", NAME, "--bypass", "--json", "--output", "out.tsv").rows[0]["route"] == "bypass"
    header, row = (text.split("\t") for text in (tmp_path / "out.tsv").read_text().splitlines())
    assert (header, row[0], row[-1]) == ([*COLUMNS, "shelf"], "Tides", "7")


def test_new_records_pass_the_checks_and_are_found_the_next_time(importer, tmp_path):
    printed = book("001 000000007", f"020 ## $a {isbn(2)}", "035 ## $a (OCoLC)55", "990 ## $a Gift")
    wanted = [
        line("Tides", online_identifier=isbn(1), first_author="Okafor", date_monograph_published_online="2021"),
        line("Tides again", online_identifier=isbn(1)),
        line("Salt roads", print_identifier=isbn(2), online_identifier=isbn(3)),
        line("Without a number", first_editor="Wren", date_monograph_published_print="1999"),
    ]
    (tmp_path / NAME).write_bytes(title_list(wanted))
    (tmp_path / "catalogue.json").write_bytes(payload([printed]))

    first = importer("kbart", NAME, "--catalogue", "catalogue.json", "--create", "new.mrc", "--json")

    assert [row["route"] for row in first.rows] == ["create-new", "load", "create-from-print", "create-new"]
    derived = [entry.record for entry in RecordReader().read_all(file_chunks(tmp_path / "new.mrc"))][1]
    described = " ".join(lines(derived, "001", "020", "035", "990"))
    assert [part in described for part in (isbn(3), isbn(2), "OCoLC", "Gift", "000000007")] == [True] + [False] * 4
    assert "000000007" in lines(derived, "776")[0]
    checked = importer("check", "new.mrc", "--json")
    assert (checked.returncode, [row["problems"] for row in checked.rows]) == (0, [[]] * 3), json.dumps(checked.rows)
    again = importer("kbart", NAME, "--catalogue", "new.mrc", "--json")
    assert [(row["route"], bool(row["id"])) for row in again.rows] == [("load", True)] * 4


def test_a_quoted_cell_may_span_lines_but_two_stray_quotes_join_none():
    header = b"publication_title\tnotes\ttitle_id\n"

    def titles(rows):
        return [row["publication_title"] for row in cells(header + rows)]

    assert titles(b'"Salt\nroads"\tx\n') == ["Salt roads"]
    assert titles(b'"Salt roads\n"Night owls\n') == ['"Salt roads', '"Night owls']


def test_a_header_past_the_limit_is_refused():
    with pytest.raises(BrokenPayloadError, match="2048 columns"):
        read(b"publication_title" + b"\t" * 2048 + b"\nTides\n")


@pytest.mark.parametrize(("outer", "provider"), [("", "Tern"), ("Gull_All.zip", "Gull")])
def test_a_list_in_an_archive_names_what_the_archive_does_not(outer, provider):
    steps = KbartSteps(Package.from_file_name(outer), load_profile("marc21"), None)
    steps.reader_for(Member("lists/Tern_Books_2025-01-15.tsv"))
    assert steps.dated_as == DatedFile(provider, "All" if outer else "Books", "2025-01-15")
