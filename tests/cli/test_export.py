"""`importer export` as a user calls it."""

import sys
from pathlib import Path

import pytest

from importer.cli import main
from importer.publish.reading import sru
from tests.conftest import Run
from tests.rig.exports import numbered, records_in
from tests.rig.records import book, payload
from tests.rig.servers import free_port

NIGHTLY = ("export", "c.db", "--output", "out", "--incremental", "state", "--json")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in process, in a folder whose c.json holds b001 and b002."""
    monkeypatch.chdir(tmp_path)
    Path("c.json").write_bytes(payload([numbered(1), numbered(2)]))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["importer", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(arguments, stop.value.code or 0, *capsys.readouterr())

    return run


def test_nightly_exports_follow_a_load_and_its_undoing(run):
    def tonight():
        result = run(*NIGHTLY)
        assert result.returncode == 0
        return [Path("out", name) for name in result.rows[0]["files"]]

    Path("in.json").write_bytes(payload([book(title="Owls")]))
    run("index", "c.json", "--output", "c.db")
    assert [record.control("001") for record in records_in(*tonight())] == ["b001", "b002"]
    assert tonight() == []

    run("load", "in.json", "--into", "c.db")
    (loaded,) = records_in(*tonight())
    run("undo", "--into", "c.db")
    (deletions,) = tonight()

    assert deletions.read_text().split() == [loaded.control("001")]


@pytest.mark.parametrize("command", [("export", "--output"), ("publish", "build", "--into")])
def test_a_server_that_is_away_gives_status_3_and_a_remedy(run, monkeypatch, command):
    monkeypatch.setattr(sru, "PATIENCE_SECONDS", 0)

    result = run(*command, "out", f"http://127.0.0.1:{free_port()}/sru", "--query", "owls")

    assert result.returncode == 3
    assert "Check the URL" in result.stderr
    assert list(Path("out").glob("[!.]*")) == []


def test_a_profile_of_ones_own_names_files_and_folder_without_its_path(run):
    Path("rules").mkdir()
    Path("rules/discovery.toml").write_text("version = 1")

    run("export", "c.json", "--profile", "rules/discovery.toml")

    assert len(records_in(*Path("export/discovery").glob("discovery-2*.mrc"))) == 2


def test_a_mistyped_id_is_named(run):
    result = run("export", "c.json", "--id", "b001", "--id", "b02", "--id", "c1..c9", "--json")

    assert result.rows[0]["notes"] == ["The source lacks what --id names: b02."]
