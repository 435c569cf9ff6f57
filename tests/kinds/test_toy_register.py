"""A private kind with a register, which the product has never heard of: who has the key to which locker."""

import csv
import gzip
import json
import shutil
import sqlite3
import stat
from contextlib import closing
from pathlib import Path
from typing import ClassVar

import pytest
import typer
from typer.testing import CliRunner

from importer.cli import app
from importer.cli.loading.register_listing import erase_entry, write_listing
from importer.cli.loading.register_loading import run_command
from importer.decision.outcome import Accepted
from importer.decision.request import Operation
from importer.kinds.api import Kind, Steps
from importer.kinds.listed import KINDS
from importer.kinds.register import CREATED, INVALID, REJECTED, SKIPPED, UPDATED, Applied, Register, RegisterOutcome
from importer.marc.entry import Entry
from importer.pipeline.intake import refuse_unreadable
from importer.problem import Problem, UsageError
from importer.profiles import as_values, from_values, load_profile
from importer.profiles.section import KindSection

HEADER = b"LOCKERS\n"
RECORD = b"=LDR  00000nam a2200000 i 4500\n=245  00$aTides of the north\n"
STORED = Path(__file__).parents[1] / "stored"


class LockerRules(KindSection):
    section_name: ClassVar[str] = "lockers"

    highest: int = 5000
    floor: str = "ground"


class Lockers(Register):
    name = "lockers"
    versions = (("CREATE TABLE lockers (number INTEGER PRIMARY KEY, holder TEXT)",),)
    columns = ("number", "holder")
    is_private = True

    def apply(self, database, message, profile, record_id):
        stored = database.execute("SELECT holder FROM lockers WHERE number = ?", (message["number"],)).fetchone()
        if stored == (message["holder"],):
            return Applied(SKIPPED)
        database.execute("INSERT OR REPLACE INTO lockers VALUES (:number, :holder)", message)
        if message["holder"] == "Crashworthy":
            raise ValueError(message["holder"])
        if message["number"] > profile.section(LockerRules).highest:
            return Applied(REJECTED, (Problem("no_locker", "number", "There is no such locker", "Correct it"),))
        return Applied(UPDATED if stored else CREATED, columns={"floor": profile.section(LockerRules).floor})

    def rows(self, database):
        for number, holder in database.execute("SELECT number, holder FROM lockers"):
            yield {"number": number, "holder": holder}

    def erase(self, database, key):
        return bool(database.execute("DELETE FROM lockers WHERE number = ?", (key,)).rowcount)


class LockerOutcome(RegisterOutcome):
    noun: ClassVar[str] = "locker"
    is_private: ClassVar[bool] = True


class LockerReader:
    def __init__(self):
        self.count, self.notes, self._text = 0, [], b""

    def feed(self, chunk):
        self._text += chunk
        return iter(())

    def close(self):
        for line in self._text.removeprefix(HEADER).splitlines(keepends=True):
            self.count += 1
            problem = None if line[:1].isdigit() else Problem("unreadable", "", "It has no number", "Add one")
            yield Entry(None, problem=problem, raw=line, position=self.count)


class LockerSteps(Steps):
    def __init__(self, job, pipeline):
        self.needs_whole_payload = job.settings.get("backwards", False)

    def reader(self):
        return LockerReader()

    def arrange(self, entries):
        return reversed(list(entries))

    def identify(self, request):
        entry = request.entry
        outcome = LockerOutcome(entry.position, Operation.CREATE, source=entry.raw)
        if entry.problem:
            refuse_unreadable(outcome, entry.problem, entry.raw)
        return outcome

    async def decide(self, request, outcome):
        number, holder = request.entry.raw.decode().split()
        outcome.message = {"number": int(number), "holder": holder}
        return Accepted()


class RefusedLockers:
    def __init__(self, file, path):
        self._file = file
        file.write(HEADER)

    def add(self, outcome):
        self._file.write(outcome.source)

    def finish(self):
        pass


class KeysToCut:
    count = 0

    def add(self, outcome, status):
        self.count += status == CREATED

    def lines(self):
        yield f"Keys to cut: {self.count}."


LOCKERS = Kind(
    "list of lockers",
    "lockers",
    ("text/x-lockers",),
    lambda head: "text/x-lockers" if head.startswith(HEADER) else "",
    LockerSteps,
    LockerOutcome,
    "LOCKERS",
    register=Lockers(),
    refused_writer=RefusedLockers,
    report_columns=("floor",),
    totals=KeysToCut,
)


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(KINDS, "_others", [*KINDS._others, LOCKERS])
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(tmp_path, capfd):
    def run(*contents, into="c.db", **options):
        files = [tmp_path / f"lockers{number}.txt" for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(HEADER + content.encode() if isinstance(content, str) else content)
        run.has_passed = True
        try:
            run_command(LOCKERS, files, into=into, **{"profile": "marc21", "as_json": True} | options)
        except typer.Exit:
            run.has_passed = False
        run.out, run.err = capfd.readouterr()
        return [json.loads(line)["status"] for line in run.out.splitlines() if line.startswith("{")]

    return run


@pytest.fixture
def listed(tmp_path):
    def run():
        write_listing("lockers", tmp_path / "c.db", tmp_path / "list.json", as_json=False)
        return [tuple(json.loads(line).values()) for line in (tmp_path / "list.json").read_text().splitlines()]

    return run


def test_a_dry_run_says_what_a_load_does_and_changes_nothing(load, listed, tmp_path):
    assert load("1 Avocet\n", into=None) == load("1 Avocet\n", dry_run=True) == [CREATED]
    assert not (tmp_path / "c.db").exists()
    load("1 Avocet\n")
    before = (tmp_path / "c.db").read_bytes()
    lines, wanted = (
        "1 Avocet\n2 Bittern\n2 Curlew\n9999 Dunlin\nEider\n",
        [SKIPPED, CREATED, UPDATED, REJECTED, INVALID],
    )

    assert load(lines, dry_run=True) == wanted
    assert (tmp_path / "c.db").read_bytes() == before
    assert load(lines) == wanted
    assert not load.has_passed
    assert "`importer undo` does not take lockers back" in load.err
    assert listed() == [(1, "Avocet"), (2, "Curlew")]


def test_a_second_load_is_only_counted(load):
    load("1 Avocet\n2 Bittern\n")
    load(gzip.compress(HEADER + b"1 Avocet\n2 Bittern\n"), as_json=False)
    assert load.out == "Keys to cut: 0.\n2 lockers: 2 SKIPPED.\n"
    assert load.has_passed
    assert "Nothing was written" in load.err


def test_a_kind_can_arrange_the_entries_of_all_its_files(load, listed):
    assert load("1 Avocet\n", "1 Bittern\n", settings={"backwards": True}) == [CREATED, UPDATED]
    assert listed() == [(1, "Avocet")]


@pytest.mark.parametrize("report", ["r.csv", "r.json", "r.html"])
def test_private_values_reach_only_files_that_are_their_owners_alone(load, listed, tmp_path, report):
    refused = "2 Crashworthy\n3 Bittern Curlew\n9999 Dunlin\nEider\n"
    (tmp_path / "refused.txt").touch(0o644)
    statuses = load("1 Avocet\n" + refused, report=tmp_path / report, rejected=tmp_path / "refused.txt")

    assert statuses == [CREATED, "ERROR", "ERROR", REJECTED, INVALID]
    shown = (tmp_path / report).read_text()
    assert "Keys to cut: 1." in shown
    assert not [name for name in ("Avocet", "Crashworthy", "Dunlin", "Eider") if name in shown + load.out + load.err]
    assert (tmp_path / "refused.txt").read_bytes() == HEADER + refused.encode()
    assert listed() == [(1, "Avocet")]
    assert {stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("c.db", "refused.txt", "list.json")} == {0o600}


def test_erasing_leaves_no_trace_though_the_file_is_open_elsewhere(load, listed, tmp_path):
    load("7 Whimbrel\n")
    with closing(sqlite3.connect(tmp_path / "c.db")) as other:
        other.execute("SELECT * FROM lockers").fetchall()
        load("".join(f"{number} {'Whimbrels' if number == 7 else 'Knot'}\n" for number in range(1500)))
        assert erase_entry("lockers", "7", tmp_path / "c.db")
        assert not [file for file in tmp_path.glob("c.db*") if b"Whimbrel" in file.read_bytes()]
    assert len(listed()) == 1499
    assert not erase_entry("lockers", "7", tmp_path / "c.db")


def test_a_listing_and_a_report_in_csv_have_the_kinds_columns(load, tmp_path):
    load("1 =Avocet\n", report=tmp_path / "r.csv")
    write_listing("lockers", tmp_path / "c.db", tmp_path / "list.csv", as_json=False)
    assert (tmp_path / "list.csv").read_text("utf-8-sig") == "number,holder\n1,'=Avocet\n"
    assert next(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))["floor"] == "ground"


def test_tables_are_upgraded_and_a_later_version_is_refused(load, listed, monkeypatch):
    load("1 Avocet\n")
    with monkeypatch.context() as later:
        later.setattr(Lockers, "versions", (*Lockers.versions, ("UPDATE lockers SET holder = holder || 's'",)))
        assert listed() == [(1, "Avocets")]
        assert load("1 Avocets\n", dry_run=True) == load("1 Avocets\n") == [SKIPPED]
    for attempt in (listed, lambda: load("1 Avocet\n"), lambda: load("1 Avocet\n", dry_run=True)):
        with pytest.raises(UsageError, match="stored by a later release"):
            attempt()


def test_a_kinds_section_is_inherited_copied_and_explained(tmp_path):
    (tmp_path / "base.toml").write_text("[lockers]\nhighest = 9")
    (tmp_path / "ours.toml").write_text('extends = "base.toml"\n[lockers]\nfloor = "top"')
    (tmp_path / "wrong.toml").write_text("[lockers]\nhihgest = 9")
    copy = from_values(as_values(load_profile("ours.toml")))

    assert copy.section(LockerRules) == LockerRules(highest=9, floor="top")
    assert load_profile("marc21").section(LockerRules) == LockerRules()
    with pytest.raises(UsageError, match=r"lockers\.hihgest is not a known key\. Did you mean highest\?"):
        load_profile("wrong.toml")


def command(line):
    return CliRunner().invoke(app, line.split())


def test_a_file_of_another_kind_names_its_command(load, tmp_path):
    assert load(RECORD) == [INVALID]
    assert "a file of MARC records, which `importer check` reads" in load.out
    (tmp_path / "lockers.txt").write_bytes(HEADER + b"1 Avocet\n")
    checked = command("check lockers.txt")
    assert checked.exit_code == 1
    assert "a list of lockers, which `importer lockers` reads" in checked.output
    assert "Avocet" not in checked.output


@pytest.mark.parametrize("earlier", ["1/index.db", "catalogue-2/catalogue.db"])
def test_records_come_and_go_beside_a_register(load, listed, tmp_path, earlier):
    shutil.copyfile(STORED / earlier, tmp_path / "c.db")
    (tmp_path / "book.mrk").write_bytes(RECORD)
    assert listed() == []
    assert load("1 Avocet\n", dry_run=True) == load("1 Avocet\n") == [CREATED]

    assert "1 CREATED" in command("load book.mrk --into c.db").output
    assert command("export c.db --output out").exit_code == 0
    exported = b"".join(file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.is_file())
    assert b"Tides of the north" in exported
    assert b"Avocet" not in exported
    undone = command("undo --into c.db").output
    assert "The lockers in c.db stay as they are" in undone
    assert "1 DELETED" in undone
    assert "would replace all that it holds" in str(command("index book.mrk --output c.db").exception)
    assert listed() == [(1, "Avocet")]


def test_a_profile_is_shown_with_the_defaults_of_a_kinds_section():
    assert json.loads(command("profile show koha --json").output)["lockers"] == {"highest": 5000, "floor": "ground"}


def test_a_private_listing_is_private_in_a_file_that_the_shell_opened(load, tmp_path):
    load("1 Avocet\n")
    with (tmp_path / "redirected").open("w") as file:
        (tmp_path / "redirected").chmod(0o644)
        write_listing("lockers", tmp_path / "c.db", Path(f"/dev/fd/{file.fileno()}"), as_json=False)
    assert (tmp_path / "redirected").read_text() == "number,holder\n1,Avocet\n"
    assert stat.S_IMODE((tmp_path / "redirected").stat().st_mode) == 0o600
