import json
import random
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from importer.catalogue.local import LocalIndex
from importer.cli import main
from importer.cli.loading import record_loading
from importer.load.embedded import EmbeddedDestination
from importer.load.writes import Write
from importer.profiles import load_profile
from tests.conftest import Run
from tests.rig.real import corpus
from tests.rig.records import book, payload
from tests.rig.workers import IMPORTER

STORED = Path(__file__).parents[1] / "stored"
PROFILE = load_profile("marc21")
LOAD = ("load", "in.json", "--into", "c.db")
UNDO = ("undo", "--into", "c.db")
SUBJECT = "650 #0 $a Salt."


def numbered(number, *more):
    word = "".join(random.Random(number).choices("bcdfghklmnprstaeiou", k=12))
    return book(*more, title=f"{word} {word[::-1]}", author=f"{word[3:]}, Ann", year=1900 + number % 100)


def held(number, *more):
    return numbered(number, f"001 {5000 + number}", *more)


def sold(number, *more):
    return numbered(number, f"001 v{number}", "003 Tern", *more)


def save(name, records):
    Path(name).write_bytes(payload(records))


def catalogue():
    with closing(LocalIndex.open(Path("c.db"), PROFILE)) as index:
        return dict(index.records())


def statuses(run):
    return Counter(row["status"] for row in run.rows)


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capsys):
    """The command, in this process. The catalogue holds two of the file's four books."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for module in ("common.terminal", "loading.undoing"):
        monkeypatch.setattr(f"importer.cli.{module}.configure_logging", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["importer", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return Run(arguments, ending.value.code, *capsys.readouterr())

    save("held.json", map(held, range(2)))
    save("in.json", (sold(number, SUBJECT) for number in range(4)))
    run("index", "held.json", "--output", "c.db")
    return run


def test_a_load_creates_what_is_new_once_and_can_be_undone(run):
    save("held.json", map(held, range(50)))
    save("in.json", map(sold, range(150)))
    run("index", "held.json", "--output", "c.db")
    before = catalogue()

    first, again = run(*LOAD, "--json"), run(*LOAD, "--json")

    assert (statuses(first), statuses(again)) == ({"CREATED": 100, "DUPLICATE": 50}, {"DUPLICATE": 150})
    assert [row["ids"] for row in again.rows] == [row["ids"] for row in first.rows]
    assert catalogue()["000005050"] == numbered(50, "001 000005050", "035 ## $a (Tern)v50")
    assert (run(*UNDO).stdout, catalogue()) == ("100 records: 100 DELETED.\n", before)
    assert run(*LOAD, "--json").rows[50]["ids"] == ["000005150"]


@pytest.mark.shared
@pytest.mark.parametrize("first", [0, 40])
def test_real_records_are_loaded_once_and_can_be_undone(shared, run, first):
    save("all.json", corpus(shared)[first::80])
    rows = run("check", "all.json", "--unique", "--json").rows
    usable = [corpus(shared)[first::80][row["position"] - 1] for row in rows if row["status"] == "CREATED"][:150]
    save("held.json", usable[::3])
    save("in.json", usable)
    run("index", "held.json", "--output", "c.db")
    before = catalogue()

    assert statuses(run(*LOAD, "--json")) == {"CREATED": 100, "DUPLICATE": 50}
    assert statuses(run(*LOAD, "--json")) == {"DUPLICATE": 150}
    assert (run(*UNDO).returncode, catalogue()) == (0, before)
    merged = run(*LOAD, "--merge", "--json")
    assert [row for row in merged.rows if row["status"] == "ERROR"] == []
    assert (run(*UNDO).returncode, catalogue()) == (0, before)


def test_a_merge_keeps_the_id_and_does_not_say_that_it_is_the_vendors(run):
    before = catalogue()

    assert statuses(run(*LOAD, "--merge", "--json")) == {"UPDATED": 2, "CREATED": 2}

    merged = catalogue()["5000"]
    assert (SUBJECT in merged.lines(), merged.control("001"), merged.control("003")) == (True, "5000", "")
    assert (statuses(run(*UNDO, "--json")), catalogue()) == ({"RESTORED": 2, "DELETED": 2}, before)


def test_an_undo_leaves_what_was_edited_since_until_that_is_undone_too(run):
    before = catalogue()
    first = run(*LOAD, "--merge").stderr.split("importer undo ")[1].split()[0]
    save("more.json", [sold(0, "650 #0 $a Roads."), sold(3, "650 #0 $a Roads.")])
    run("load", "more.json", "--into", "c.db", "--merge")
    edited = catalogue()

    partly = run(*UNDO, first, "--json")

    assert (partly.returncode, statuses(partly)) == (1, {"LEFT": 2, "RESTORED": 1, "DELETED": 1})
    assert catalogue() == {"5000": edited["5000"], "5001": before["5001"], "000005003": edited["000005003"]}
    assert run(*UNDO).returncode == 0
    assert "undone already" in run(*UNDO).stderr
    assert (run(*UNDO, first).returncode, catalogue()) == (0, before)


def test_a_withdrawal_is_marked_and_can_be_undone(run):
    Path("p.toml").write_text('version = 1\n[actions]\none_match = "delete"\nno_match = "skip"')
    before = catalogue()

    run(*LOAD, "--profile", "p.toml")

    assert [record.leader[5] for record in catalogue().values()] == ["d", "d"]
    assert (run(*UNDO).returncode, catalogue()) == (0, before)


def test_a_record_changed_after_it_was_matched_is_not_overwritten(run, monkeypatch):
    write, edit = EmbeddedDestination.write, held(0, "500 ## $a Signed.")

    async def after_an_edit(self, load, writes):
        await write(self, "other", [Write("1", "update", edit, "5000")])
        return await write(self, load, writes)

    monkeypatch.setattr(EmbeddedDestination, "write", after_an_edit)

    done = run(*LOAD, "--merge", "--json")

    assert (done.returncode, done.rows[0]["problems"][0]["code"], catalogue()["5000"]) == (1, "load_conflict", edit)


@pytest.mark.parametrize("merge", [(), ("--merge",)])
def test_a_stopped_load_goes_on_and_reports_what_an_unbroken_one_would(run, monkeypatch, merge):
    save("in.json", (sold(number, SUBJECT) for number in [0, 2, 3, 4, 2, 0]))
    shutil.copy("c.db", "whole.db")
    whole = run("load", "in.json", "--into", "whole.db", "--json", *merge)
    write = EmbeddedDestination.write

    async def then_stop(self, load, writes):
        await write(self, load, writes[:2])
        raise OSError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(record_loading, "_BATCH_SECONDS", 1000)
        patch.setattr(EmbeddedDestination, "write", then_stop)
        assert run(*LOAD, *merge).returncode == 2

    assert run(*LOAD, "--json", *merge).rows == whole.rows


@pytest.mark.parametrize("target", ["c.db", "absent.db", "folder:out"])
def test_a_dry_run_says_what_check_says_and_touches_no_file(run, tmp_path, target):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    matching = ("--unique",) if target == "absent.db" else ("--catalogue", "c.db")

    dry = run("load", "in.json", "--into", target, "--dry-run", "--json", *matching)

    assert ("There is no catalogue" in dry.stderr) == (target == "absent.db")
    assert statuses(dry) == statuses(run("check", "in.json", "--json", *matching))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_outputs_have_the_new_ids(run, tmp_path):
    url = (tmp_path / "new.db").as_uri()

    done = run("load", "in.json", "--into", url, "--output", "out.mrk", "--report", "r.csv")

    assert (done.returncode, done.stdout) == (0, "4 records: 4 CREATED.\n")
    assert all("000000004" in text for text in (done.stderr, Path("out.mrk").read_text(), Path("r.csv").read_text()))
    assert statuses(run("check", "in.json", "--catalogue", url, "--json")) == {"DUPLICATE": 4}


def test_decisions_are_followed_but_those_for_another_file_load_nothing(run):
    before = catalogue()
    Path("d.csv").write_text("position,decision,id\n9,skip,\n")
    assert (run(*LOAD, "--decisions", "d.csv").returncode, catalogue()) == (2, before)

    Path("d.csv").write_text("position,decision,id\n1,create,\n2,merge,5001\n3,skip,\n")
    rows = run(*LOAD, "--decisions", "d.csv", "--json").rows

    assert [row["status"] for row in rows] == ["CREATED", "UPDATED", "SKIPPED", "CREATED"]


def test_a_folder_is_loaded_after_matching_against_the_catalogue(run):
    done = run("load", "in.json", "--into", "folder:out", "--catalogue", "c.db", "--json")

    assert statuses(done) == {"CREATED": 2, "DUPLICATE": 2}
    assert sum(path.read_bytes().count(b"\x1d") for path in Path("out").rglob("*.mrc")) == 2
    assert ("importer undo" in done.stderr, "run before" in done.stderr) == (False, False)
    assert "run before" in run("load", "in.json", "--into", "folder:out", "--catalogue", "c.db").stderr
    assert statuses(run("undo", "--into", "folder:out", "--json")) == {"LEFT": 2}


def test_an_undo_in_a_folder_says_that_its_files_are_still_to_be_imported(run):
    run("load", "in.json", "--into", "folder:out", "--catalogue", "c.db", "--merge")

    undone = run("undo", "--into", "folder:out", "--json")

    assert (statuses(undone), "Import those files" in undone.stderr) == ({"LEFT": 2, "RESTORED": 2}, True)


def test_a_merge_that_would_change_nothing_is_skipped(run):
    run(*LOAD, "--merge")
    before = catalogue()

    assert (statuses(run(*LOAD, "--merge", "--json")), catalogue()) == ({"SKIPPED": 4}, before)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("load", "in.json", "--into", "folder:out"), "Give --catalogue"),
        ((*LOAD, "--catalogue", "held.json"), "Leave --catalogue out"),
        (("load", "in.json", "--into", "held.json"), "not a usable catalogue"),
        (("load", "in.json", "--into", "no/c.db"), "folder does not exist"),
        (("load", "in.json", "--into", "no/c.db", "--dry-run"), "folder does not exist"),
        (("load", "in.json", "--into", "new.MRC"), "named like a file of records"),
        (("load", "in.json", "--into", "new.json", "--output", "new.json"), "named twice"),
        (UNDO, "nothing to undo"),
        (("undo", "--into", "absent.db"), "does not exist"),
    ],
)
def test_a_wrong_call_changes_no_file(run, tmp_path, arguments, said):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    refused = run(*arguments)

    assert (refused.returncode, said in refused.stderr) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_index_does_not_replace_a_catalogue_that_was_loaded_into(run):
    run(*LOAD)

    refused = run("index", "held.json", "--output", "c.db")

    assert (refused.returncode, "has been loaded into" in refused.stderr, len(catalogue())) == (2, True, 4)


def test_stored_loads_can_still_be_listed_and_undone(run):
    shutil.copy(STORED / "catalogue-2" / "catalogue.db", "c.db")
    shutil.copy(STORED / "catalogue-2" / "journal.db", "j.db")

    assert statuses(run(*UNDO, "--json")).keys() == {"DELETED", "RESTORED"}
    with closing(sqlite3.connect("j.db")) as journal:
        [(target,)] = journal.execute("SELECT target FROM loads")
    assert "incoming.mrk" in run("undo", "--list", "--into", f"folder:{target}", "--journal", "j.db").stdout


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_load_that_is_killed_at_random_ends_with_each_record_once(run, seed):
    chance, count, before = random.Random(seed), 1000, catalogue()
    save("in.json", (sold(number, SUBJECT) for number in range(count)))
    command = [*IMPORTER, *LOAD, "--merge", "--json"]
    for lines in sorted(chance.sample(range(count - 400), 4)):
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            for _ in range(lines):
                process.stdout.readline()
            for _ in range(chance.randrange(300)):  # Searches meanwhile, and lets the kill fall anywhere.
                with closing(LocalIndex.open(Path("c.db"), PROFILE)) as index:
                    assert "5000" in index
            process.kill()

    rows = [json.loads(line) for line in subprocess.run(command, capture_output=True, check=True).stdout.splitlines()]

    assert Counter(row["status"] for row in rows) == {"UPDATED": 2, "CREATED": count - 2}
    assert sorted(row["ids"][0] for row in rows) == sorted(catalogue())
    assert (run(*UNDO).returncode, catalogue()) == (0, before)


@pytest.mark.slow
def test_two_loads_at_once_create_each_book_once():
    save("a.json", map(sold, range(300)))
    save("b.json", map(sold, range(100, 400)))

    loads = [subprocess.Popen([*IMPORTER, "load", name, "--into", "c.db"]) for name in ("a.json", "b.json")]

    assert [load.wait() for load in loads] in ([1, 1], [1, 0])  # b.json meets duplicates only if it comes second.
    assert len(catalogue()) == 400
