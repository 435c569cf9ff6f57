import gzip

import pytest
from openpyxl import Workbook

from importer.cli.files import tables
from importer.cli.files.decisions import read_decisions
from importer.decision.request import Decision
from importer.problem import UsageError

PLAIN = "position,decision,id\n1,create,\n2,skip,\n3,merge,5001\n"
MEANT = {1: Decision("create"), 2: Decision("skip"), 3: Decision("merge", "5001")}


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_decisions(tmp_path / "d.csv")

    return read_content


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", " , ")),
        *(PLAIN.replace("5001", spelt) for spelt in ("#5001", "'5001", "'#5001", "5001.0", '"=""5001"""', '"5001" ')),
        "sep=:\r\n" + PLAIN.replace(",", ":"),
        "Reviewed on Monday\n\n" + PLAIN.upper(),
        PLAIN + "4,,\n5,,#77\n3,Merge,0005001\n",
        PLAIN + "\ufeff" + PLAIN,
        'Né, ici;ID;Decision;Position\n"a;\nb";;create;1,0\né;9;skip;2.0\n;5001;merge;003'.encode("cp1252"),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_decisions_are_read_however_they_were_saved(read, content):
    assert read(content) == MEANT


def test_a_workbook_is_read_and_its_rows_are_named(tmp_path):
    workbook = Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Held")
    for row in [("Position", "Decision", "Id"), (1, "create"), (), (2.0, "skip"), (3, "merge", 5001)]:
        sheet.append(row)
    workbook.save(tmp_path / "d.xlsx")
    assert read_decisions(tmp_path / "d.xlsx") == MEANT

    sheet.append((4, "keep"))
    workbook.save(tmp_path / "d.xlsx")
    with pytest.raises(UsageError, match="sheet Held, row 6: 'keep'"):
        read_decisions(tmp_path / "d.xlsx")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("4,mrege,1", "'mrege' is not a decision. Did you mean merge?"),
        ("4,merge,", "it has no id"),
        ("4,merge,#", "it has no id"),
        ("4,merge,9.91E+17", "rounded the id"),
        ("3,merge,5002", "Position 3 has another decision at .*line 4"),
        ("1,skip", "Position 1 has another decision"),
        ("0,skip", "'0' is not a position"),
        ("4.5,skip", "'4.5' is not a position"),
        ("1.000,skip", "'1.000' is not a position"),
        (",skip", "The position is missing"),
        ("4;skip;", "The decision is empty"),
        ("4,,skip", "The decision is empty"),
        ('4,skip,"\n5,skip,', "quotation marks"),
    ],
)
def test_a_line_that_does_not_fit_is_refused_with_its_place(read, line, said):
    with pytest.raises(UsageError, match=f"d.csv, line 5: .*{said}"):
        read(PLAIN + line)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "Start the file with: position,decision,id"),
        ("1,create,\n", "No line names the columns"),
        (bytes(range(256)), "No line names the columns"),
        ("position,decision,Decision\n", "Two columns are named decision"),
        (PLAIN * 100, "past the limit"),
    ],
)
def test_a_file_that_is_not_of_decisions_is_refused(read, monkeypatch, content, said):
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", 1000)

    with pytest.raises(UsageError, match=said):
        read(content)
