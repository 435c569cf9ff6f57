import json

import pytest
import typer

from importer.cli.loading.register_listing import write_listing
from importer.cli.loading.register_loading import run_command
from importer.kinds.patrons.steps import PATRONS
from tests.rig.patrons import patron_file


@pytest.fixture
def load(tmp_path, monkeypatch, capfd):
    """Loads entries, or a whole file's bytes, and gives each entry's status with its errors' codes."""
    monkeypatch.chdir(tmp_path)

    def run(*entries, add=True, rules="", **options):
        file = tmp_path / "registrar.dat"
        file.write_bytes(entries[0] if isinstance(entries[0], bytes) else patron_file(entries))
        if rules:
            (tmp_path / "own.toml").write_text(f'extends = "marc21"\n[patrons]\n{rules}')
        options = {"into": "c.db", "profile": "own.toml" if rules else "marc21", "as_json": True} | options
        run.has_passed = True
        try:
            run_command(PATRONS, [file], settings={"addUnmatched": add}, **options)
        except typer.Exit:
            run.has_passed = False
        run.out, run.err = capfd.readouterr()
        run.rows = [json.loads(line) for line in run.out.splitlines() if line.startswith("{")]
        return [
            " ".join([row["status"], *(each["code"] for each in row["problems"] if each["severity"] == "error")])
            for row in run.rows
        ]

    return run


@pytest.fixture
def stored(tmp_path):
    def run():
        write_listing("patrons", tmp_path / "c.db", tmp_path / "list.json", as_json=True)
        return {row["id"]: row for row in map(json.loads, (tmp_path / "list.json").read_text().splitlines())}

    return run
