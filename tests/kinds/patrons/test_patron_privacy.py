import re
import shutil
import stat
from pathlib import Path

import pytest

from importer.cli.loading.register_listing import erase_entry
from importer.kinds.patrons import register
from tests.rig.generated import generated_books
from tests.rig.patrons import address, email, generated_patrons, note, patron, patron_file, phone, tags
from tests.rig.records import payload

PERSONAL = re.compile(r"Ysolde|Wrenfield|Teasel|Quillhaven|ZQ00\d|290000|5550000|@example|Locker|98765", re.I)
EMPLOYED = tags(affiliation=tags(employments=tags(employment=tags(employeeId="ZQ009", baseSalaryAmount="98765"))))
FULL = patron(
    "ZQ001",
    "2900001",
    affiliations=EMPLOYED,
    postalAddresses=address("1 Teasel Row"),
    emailAddresses=email("ysolde@example.org"),
    telephoneNumbers=phone("5550000"),
    notes=note("Locker 4"),
)
HEADER = "id,first,surname,borrowerType,barcode,expires,active\n"
ROW = "ZQ003,Ysolde,Wrenfield,UGRAD,2900003"
FILES = {
    "entries": patron_file([FULL, patron("ZQ002", "2900001"), patron("ZQ001", ""), patron("ZQ004", "2900004", "")]),
    "schema": patron_file([patron("ZQ001", "2900001", expires="Wrenfield").replace("<name>", "<name>Ysolde")]),
    "cut short": patron_file([FULL])[:-60],
    "bad bytes": patron_file([FULL]).replace(b"Wrenfield", b"Wrenfield\x81\x01"),
    "rows": f'{HEADER}{ROW},Teasel,Teasel\n{ROW},,,Teasel\n{ROW},"Teasel\n'.encode(),
    "no header": f"{ROW}\n".encode(),
    "row above the header": f"{ROW}\n{HEADER}{ROW}\n".encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_no_output_has_a_personal_value(load, tmp_path, name):
    for suffix, as_json, add in (("html", False, False), ("csv", True, True), ("json", False, True)):
        report = tmp_path / f"report.{suffix}"
        load(FILES[name], add=add, as_json=as_json, report=report, list_all=not as_json)
        assert load.out
        assert not PERSONAL.findall(load.out + load.err + report.read_text())


def test_a_bug_shows_no_value(load, monkeypatch):
    monkeypatch.setattr(register, "updated", lambda stored, sent: int(sent.surname))
    assert load(FULL) == ["ERROR bug"]
    assert not PERSONAL.findall(load.out + load.err)


def test_files_with_values_are_the_owners_alone_and_have_no_salary(load, stored, tmp_path):
    load(FULL, add=False, rejected=tmp_path / "refused.xml")
    load(FULL)
    stored()
    for file in (tmp_path / name for name in ("c.db", "refused.xml", "list.json")):
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        assert b"ZQ009" in file.read_bytes()
        assert b"98765" not in file.read_bytes()


def test_an_export_has_no_patrons(load, importer, tmp_path):
    (tmp_path / "books.json").write_bytes(payload(generated_books(2)))
    assert importer("load", "books.json", "--into", "c.db").returncode == 0
    load(FULL)
    run = importer("export", "c.db", "--output", "out")
    assert run.returncode == 0, run.stderr
    written = "".join(file.read_text(errors="replace") for file in tmp_path.glob("out/**/*.*"))
    assert written
    assert not PERSONAL.findall(run.stdout + run.stderr + written)


def test_erasing_leaves_no_trace_even_of_earlier_values(load, stored, tmp_path, capfd):
    load(patron("GONE1", "OLDCARD", "Formerly"), *generated_patrons(200))
    load(patron("GONE1", "NEWCARD", "Latterly", notes=note("Forgotten " * 900)))
    assert erase_entry("patrons", "GONE1", tmp_path / "c.db")
    assert len(stored()) == 200
    left = b"".join(file.read_bytes() for file in tmp_path.glob("c.db*")) + "".join(capfd.readouterr()).encode()
    assert not re.findall(rb"GONE1|OLDCARD|NEWCARD|Formerly|Latterly|Forgotten", left)
    assert not erase_entry("patrons", "GONE1", tmp_path / "c.db")


def test_patrons_stored_in_the_first_format_open_whole(load, stored, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "stored/patrons-1/catalogue.db", tmp_path / "c.db")
    assert stored()["ZQ001"]["address"] == "1 Teasel Row"
    assert load(FULL) == ["SKIPPED"]
