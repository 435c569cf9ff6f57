import json
import random
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest
import typer

from importer.cli.loading.register_loading import run_command
from importer.kinds.locations.register import LOCATION_REGISTER, path_of, unknown_location
from importer.kinds.locations.steps import LOCATIONS
from importer.kinds.register_store import stored_rows

LEVELS = ["INSTITUTION", "CAMPUS", "LIBRARY", "COLLECTION", "SHELVING"]
TREE = ("U,Uni,INSTITUTION,", "M,Main,LIBRARY,U", "C,Maps,COLLECTION,M")


@pytest.fixture
def load(tmp_path, monkeypatch, capfd):
    """Gives each entry's first error or else its status, in the file's order."""
    monkeypatch.chdir(tmp_path)

    def run(*rows, header="code,name,level,parent", file=None, profile="marc21", **options):
        Path("in.csv").write_text("\n".join([header, *rows, ""]))
        with suppress(typer.Exit):
            run_command(LOCATIONS, [file or Path("in.csv")], into="c.db", profile=profile, as_json=True, **options)
        lines = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
        return [
            next((each["code"] for each in line["problems"] if each["severity"] == "error"), line["status"])
            for line in sorted(lines, key=lambda line: line["position"])
        ]

    return run


def stored():
    return {row["code"]: row for row in stored_rows(Path("c.db"), LOCATION_REGISTER)}


def test_any_order_loads_once_and_is_then_skipped(load):
    assert load(*reversed(TREE)) == ["CREATED"] * 3
    assert load(*TREE) == ["SKIPPED"] * 3
    assert load("S,Shelf,shelving,C", "M,Central,LIBRARY,U") == ["CREATED", "UPDATED"]
    assert stored()["S"]["path"] == "U/M/C/S"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["B,b,SHELVING,A", "A,a,ROOM,"], ["failed_parent", "unknown_level"]),
        (["A,a,LIBRARY,X", "B,b,SHELVING,A"], ["unknown_parent", "failed_parent"]),
        (["A,a,LIBRARY,B", "B,b,CAMPUS,A", "D,d,LIBRARY,D"], ["location_cycle"] * 3),
        (["A,a,LIBRARY,M", "B,,LIBRARY,"], ["parent_level", "blank_value"]),
        (["A,a,LIBRARY,", "A,a,LIBRARY,", "A,b,LIBRARY,"], ["CREATED", "SKIPPED", "repeated_code"]),
        (["A,a\x1b,LIBRARY,"], ["control_character"]),
        (["M,Main,COLLECTION,U"], ["child_level"]),
        (["M,Main,COLLECTION,U", "C,Maps,SHELVING,M"], ["UPDATED", "UPDATED"]),
        (["M,Main,COLLECTION,U", "C,Maps,COLLECTION,X"], ["child_level", "unknown_parent"]),
    ],
)
def test_the_rules_of_the_hierarchy(load, rows, expected):
    load(*TREE)
    assert load(*rows, dry_run=True) == load(*rows) == expected


def test_random_files_leave_every_parent_above_its_children(load):
    chance = random.Random(1)
    for _ in range(25):
        rows = [
            f"{c},n,{chance.choice(LEVELS)},{chance.choice([*'ABCDEF', '', ''])}" for c in chance.sample("ABCDEF", 4)
        ]
        load(*rows)
        after = stored()
        for child in (each for each in after.values() if each["parent"]):
            assert LEVELS.index(after[child["parent"]]["level"]) < LEVELS.index(child["level"])
        load(*rows)
        assert stored() == after


def test_a_table_without_parents_keeps_the_stored_ones(load):
    load(*TREE)
    assert load("C,Atlases,COLLECTION", header="Code,Name,Level") == ["UPDATED"]
    assert stored()["C"]["path"] == "U/M/C"


def test_the_profile_names_levels_and_columns(load):
    Path("p.toml").write_text('extends = "marc21"\n[locations]\nlevels = ["Haus"]\ncolumns.code = "Sigel"')
    assert load("A;a;haus", "B;b;LIBRARY", header="SIGEL;name;level", profile="p.toml") == ["CREATED", "unknown_level"]


def test_refused_rows_load_again(load):
    load("-S,=Shelf,SHELVING,M", rejected=Path("refused.csv"))
    load(*TREE)
    assert load(file=Path("refused.csv")) == ["CREATED"]
    assert stored()["-S"]["name"] == "=Shelf"


def test_a_code_or_a_path_names_a_location(load):
    load(*TREE, "A/V,Media,SHELVING,M")
    with closing(sqlite3.connect("c.db")) as database:
        assert {path_of(database, named) for named in ("C", "M/C", "U / M / C")} == {"U/M/C"}
        assert path_of(database, "M/A/V") == "U/M/A/V"
        assert unknown_location(database, "U/C").remedy == "Its last code has the path U/M/C"


def test_the_first_stored_format_opens(load):
    shutil.copy(Path(__file__).parents[1] / "stored/locations-1/catalogue.db", "c.db")
    assert load(*TREE) == ["SKIPPED"] * 3


@pytest.mark.shared
@pytest.mark.parametrize("name", ["five-levels", "lehigh", "duke"])
def test_real_files_give_their_recorded_answers(shared, load, name):
    file = shared / "data/ingests" / f"ole-locations-{name}.xml"
    answers = json.loads((shared / "data/ingests.json").read_text())
    answer = next(each for each in answers if each["file"] == file.name)
    statuses = load(file=file, rejected=Path("refused.xml"))
    created = statuses.count("CREATED")
    assert {"created": created, "failed": len(statuses) - created} == answer["intoEmptyStore"]
    assert answer["deepestPath"] in {row["path"] for row in stored().values()}
    assert load(file=file).count("SKIPPED") == created
    if parents := answer["missingParents"]:
        load(*(f"{code},x,LIBRARY," for code in parents))
        assert load(file=Path("refused.xml")) == ["CREATED"] * answer["intoEmptyStore"]["failed"]
