"""Headers and cells of title lists, as publishers and their spreadsheets leave them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from importer.kinds.kbart.line import COLUMNS
from importer.kinds.kbart.numbers import fault_of, numbers_in
from importer.kinds.kbart.table import KbartParser
from importer.marc.reader import RecordReader
from tests.rig.generated import isbn
from tests.rig.records import book, fixed, payload
from tests.rig.title_lists import line, title_list

TIDES = line("Tides", print_identifier=isbn(1), online_identifier=isbn(2))


def read(data):
    reader = RecordReader(parser=KbartParser())
    return list(reader.read_all([data])), reader.notes


def codes(problems):
    return [problem.code for problem in problems]


@pytest.fixture
def routes(importer, tmp_path):
    """Of some lines, against a catalogue with the e-books 1 and 2."""

    def run(*rows):
        held = [book(f"001 {n}", fixed(2019, form="o"), "007 cr", f"020 ## $a {isbn(n)}") for n in (1, 2)]
        (tmp_path / "held.json").write_bytes(payload(held))
        (tmp_path / "list.tsv").write_bytes(title_list(rows))
        return [
            (row["route"], row["id"])
            for row in importer("kbart", "list.tsv", "--catalogue", "held.json", "--json").rows
        ]

    return run


@pytest.mark.parametrize(
    ("column", "written"),
    [
        *[("online_identifier", name) for name in ("online_identifer", "Online-Identifier", "eISBN", "ISSN (online)")],
        *[("print_identifier", name) for name in ("print_indentifier", "Print ISBN", "print_id")],
        ("title_url", "titleURL"),
    ],
)
def test_a_near_miss_in_the_header_is_understood_with_a_note(column, written):
    [entry], [note] = read(title_list([TIDES]).replace(column.encode(), written.encode()))
    assert (entry.cells, note.place, written in note.cause) == (TIDES, column, True)


@pytest.mark.parametrize("written", ["ISBN", "parent_identifier"])
def test_a_missing_identifier_column_is_pointed_out(written):
    listed = title_list([line("Tides", print_identifier=isbn(1))])
    [entry], [note] = read(listed.replace(b"print_identifier", written.encode()))
    assert (note.code, note.place, written in note.remedy) == ("kbart_missing_column", "print_identifier", True)
    assert codes(entry.warnings) == ["kbart_other_column"]


def test_joined_lists_are_each_read_under_their_own_header():
    entries, notes = read(title_list([TIDES]) + title_list([TIDES], COLUMNS[::-1]))
    assert ([entry.cells for entry in entries], notes) == ([TIDES, TIDES], [])


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        *[(f"{isbn(1)}{between}{isbn(2)}", (isbn(1), isbn(2))) for between in (";", ", ", " ", "|", "/", " (pdf) ")],
        ("0317-8471; 2049-3630", ("0317-8471", "2049-3630")),
        ("0-306-40615-2, 978-0-306-40615-7", ("9780306406157",)),
        (f'="{isbn(1)}"', (isbn(1),)),
        (f"{isbn(1)}.0", (isbn(1),)),
        (f"10.1000/{isbn(1)}", ()),
    ],
)
def test_every_number_in_a_cell_is_found(cell, numbers):
    assert (numbers_in(cell), fault_of(cell)) == (numbers, "")


@pytest.mark.parametrize("cell", ["9781000000000", "9781230000000", "9.78E+12", "9,78123E+12", f"{isbn(1)}; 9.78e+12"])
def test_a_rounded_isbn_is_not_looked_up(cell):
    assert "rounded" in fault_of(cell)


def test_each_identifier_of_a_cell_is_looked_up(routes):
    assert routes(
        line("One", online_identifier=f"{isbn(7)}; {isbn(1)}"),
        line("Two", print_identifier=f"{isbn(2)} {isbn(8)}"),
        line("Either", online_identifier=f"{isbn(1)}; {isbn(2)}"),
        line("Half a number", online_identifier=f"{isbn(9)}; {isbn(1)[:-1]}"),
    ) == [("load", "1"), ("load", "2"), ("error", None), ("error", None)]


def test_only_a_sound_isbn_makes_two_titles_one_book(routes):
    shared = [{"online_identifier": "9781234567891"}, {"print_identifier": "0317-8471"}]
    rows = [line(f"{title} {n}", **cells) for n, cells in enumerate(shared) for title in ("Fog", "Tides", "Tides")]
    rows += [line("Owls", online_identifier=f"{isbn(5)} {isbn(6)}"), line("Owls again", online_identifier=isbn(6))]
    assert [route for route, _ in routes(*rows)] == ["create-new", "create-new", "load"] * 2 + ["create-new", "load"]


def test_html_entities_are_decoded_with_a_warning():
    url = "https://books.example/get?id=7&copy=2"
    row = line("Salt &amp; fog: a sailor&#39;s caf&amp;eacute;", title_url=url, title_id="R&D; 2")
    [entry], _ = read(title_list([row]))
    assert entry.cells == row | {"publication_title": "Salt & fog: a sailor's café"}
    assert codes(entry.warnings) == ["kbart_entities"]


def test_lines_that_have_run_together_or_break_off_are_refused():
    header, row = title_list([TIDES]).splitlines()
    entries, _ = read(b"\n".join([header, row, row + row, row[:30]]))
    assert [entry.problem and entry.problem.cause.partition(", ")[2] for entry in entries] == [
        None,
        "so two lines have run together",
        "and the file breaks off in it",
    ]


@given(st.from_regex(r"97[89][0-9]{4}([0-9]{6}|[0-9]{3}000|000000)", fullmatch=True))
def test_a_bare_isbn_is_read_as_one_among_text_is(number):
    among_text = f"{number} (pbk)"
    bare, marked = (read(title_list([line("Tides", print_identifier=cell)]))[0][0] for cell in (number, f"'{number}"))

    assert (numbers_in(number), fault_of(number)) == (numbers_in(among_text), fault_of(among_text))
    assert (bare.cells, bare.warnings) == (marked.cells, marked.warnings)


def test_the_command_counts_lines(importer, tmp_path):
    (tmp_path / "list.tsv").write_bytes(title_list([TIDES, line("Kelp")]))

    assert importer("kbart", tmp_path / "list.tsv", "--bypass").stdout.splitlines()[-1] == "2 lines: 2 UNLINKED."
