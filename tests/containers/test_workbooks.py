import io
from datetime import date

import pytest

from importer.containers.cell_values import as_typed
from importer.containers.limits import UnpackingError
from importer.containers.unpacking import members_of
from importer.kinds.kbart.line import Package
from tests.rig.packing import with_parts, workbook

SHEET = "xl/worksheets/sheet1.xml"


def sheets(data):
    return {each.sheet: each.passed_over or b"".join(each.chunks).decode() for each in members_of(io.BytesIO(data))}


@pytest.mark.parametrize(
    ("cell", "typed"),
    [
        (9781000002027, "9781000002027"),
        ((9781000002027.0, "0.00E+00"), "9781000002027"),
        ((280836, r"0000\-0000"), "0028-0836"),
        ((306406152, "0000000000"), "0306406152"),
        ("0306406152", "0306406152"),
        (0.1 + 0.2, "0.3"),
        (date(2025, 1, 15), "2025-01-15"),
        ((date(2025, 1, 15), "mm-dd-yy"), "2025-01-15"),
        ((date(2025, 3, 1), "mmm-yy"), "2025-03"),
        ((1998, "yyyy-mm-dd"), "1998"),
        ("Salt\nroads\tof Åland", "Salt roads of Åland"),
        ('"Salt" roads', '"""Salt"" roads"'),
    ],
)
def test_a_cell_reads_as_it_was_typed(cell, typed):
    assert sheets(workbook(List=[["x", None, cell]])) == {"List": f"x\t\t{typed}\n"}


def test_numbers_as_other_programs_store_them():
    assert as_typed("9.781000002027E12", "General") == "9781000002027"
    assert as_typed("44210", "d/m/yyyy", counts_from_1904=True) == "2025-01-15"


def test_sheets_come_in_order_and_a_hidden_one_is_named():
    found = sheets(workbook(Books=[["a"], [], ["b"]], _Old=[["c"]], Journals=[["d"]]))
    assert list(found.items()) == [("Books", "a\nb\n"), ("_Old", "it is hidden"), ("Journals", "d\n")]


def test_shared_texts_are_joined_from_their_runs_without_their_readings():
    relations = (
        b'<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.xml"/>'
        b'<Relationship Id="t" Type="x/sharedStrings" Target="texts.xml"/></Relationships>'
    )
    parts = {
        "xl/_rels/workbook.xml.rels": relations,
        "xl/texts.xml": b"<sst><si><t>x</t></si><si><r><t>Sa</t></r><r><t>lt</t></r><rPh><t>s</t></rPh></si></sst>",
        SHEET: b'<w><row><c t="s"><v>1</v></c><c/><c t="str"><f>A1</f><v>a_x000D_b</v></c></row></w>',
    }
    assert sheets(with_parts(workbook(List=[]), parts)) == {"List": "Salt\t\ta b\n"}


@pytest.mark.parametrize(
    ("opening", "repeated", "cause"),
    [
        (b"<w><row>", b"<c/>", "size of a row"),
        (b"<w><row><c><v>", b"99", "size of a cell"),
        (b'<w a="', b"xx", "XML tag"),
        (b"", b"<w>", "nesting"),
        (b"<w>", b" " * 20, "200 times"),
        (b'<!DOCTYPE w [<!ENTITY a "b">]><w/>', b"", "entities"),
        (b"<w><row>", b"", "damaged"),
        (b'<w><row><c r="A1" t="s"><v>7</v></c></row></w>', b"", "cell A1"),
    ],
)
def test_a_bad_sheet_is_refused(opening, repeated, cause):
    with pytest.raises(UnpackingError, match=cause):
        sheets(with_parts(workbook(List=[]), {SHEET: opening + repeated * 1_000_000}))


@pytest.mark.parametrize("ending", [".xlsx", ".tsv.gz", ".tar.bz2", ".txt.zip"])
def test_a_package_is_named_whatever_its_file_is_packed_in(ending):
    assert Package.from_file_name(f"Tern_Books_2025-01-15_FORCE{ending}") == Package(
        "Tern", "Books", "2025-01-15", True
    )
    assert Package.from_file_name(f"Tern_Books{ending}") == Package("Tern", "Books")
