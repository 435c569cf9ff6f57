"""A fault of a whole file is not told as that of its first entry."""

import pytest
from typer.testing import CliRunner

from importer.cli import app
from tests.rig.orders import edi, edi_line
from tests.rig.patrons import patron, patron_file


def run(tmp_path, command, content, *options):
    (tmp_path / "file").write_bytes(content)
    return CliRunner().invoke(app, [command, str(tmp_path / "file"), *map(str, options)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "content", "said"),
    [
        ("patrons", b"", "The file is empty"),
        ("locations", b"\xef\xbb\xbf\r\n", "The file is empty"),
        ("orders", b"", "The file is empty"),
        ("patrons", b"id,first,surname\n", "holds no patrons"),
        ("locations", b"code,name,level\n", "holds no locations"),
        ("patrons", patron_file([patron("A", "1"), patron("B", "2")])[:-40], "None of the file was loaded"),
        ("locations", edi(edi_line(1)), "`importer orders`"),
    ],
)
def test_the_file_is_named_and_no_entry_is_counted(tmp_path, command, content, said):
    result = run(tmp_path, command, content, "--rejected", tmp_path / "refused")
    assert result.exit_code == 1
    heading, error, summary = result.stdout.splitlines()
    assert (heading, summary) == ("the file: INVALID", "1 file: 1 INVALID.")
    assert said in error
    assert "Wrote the refused" not in result.stderr


def test_an_unread_column_comes_with_its_remedy(tmp_path):
    result = run(tmp_path, "patrons", b"Matrikel,first,surname\n1,Asa,Wren\n")
    assert "[patrons.columns]" in result.stderr
