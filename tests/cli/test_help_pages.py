import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from importer.cli import app

HERE = Path(__file__).parent


def walk(command, path=()):
    yield " ".join(path), command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from walk(subcommand, (*path, name))


COMMANDS = dict(walk(typer.main.get_command(app)))
GROUPS = [name for name, command in COMMANDS.items() if hasattr(command, "commands")]
RELEASED = [line.split(":") for line in (HERE / "released_commands.txt").read_text().splitlines() if line[0] != "#"]


def help_of(name, width=80):
    result = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="importer", terminal_width=width)
    assert result.exit_code == 0
    return result.output


def test_the_version_is_the_package_s(importer):
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text())["project"]

    run = importer("--version")

    assert (run.returncode, run.stdout) == (0, f"importer {project['version']}\n")


def test_commands_are_listed_under_what_they_are_for():
    sections = re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", help_of(""), re.MULTILINE)
    listed = {heading: re.findall(r"^  (\w+)", rows, re.MULTILINE) for heading, rows in sections}

    assert list(listed.items()) == [
        ("Options", []),
        ("Load files", ["load", "undo", "orders", "locations", "patrons", "list", "erase"]),
        ("Try files", ["check", "edit", "compare", "merge", "index", "evaluate", "fit", "kbart", "profile"]),
        ("Run the service", ["worker", "loader", "kafka", "doctor"]),
        ("Operate jobs", ["submit", "jobs", "show", "report", "approve", "abort", "retry", "purge"]),
        ("Harvest", ["harvest", "fetch", "source"]),
        ("Send records out", ["export", "publish"]),
        ("Schedules", ["scheduler", "schedule"]),
    ]


@pytest.mark.parametrize("width", [50, 80])
@pytest.mark.parametrize("group", GROUPS)
def test_no_summary_is_cut_off(group, width):
    page = "".join(help_of(group, width).split())

    for name, command in COMMANDS[group].commands.items():
        first_sentence = "".join(command.help.split()).partition(".")[0]
        assert f"{name}{first_sentence}." in page


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_placeholders_and_no_python_types(name):
    page = help_of(name)
    usage = page.splitlines()[0]

    assert re.fullmatch(r"Usage: importer[a-z -]* \[OPTIONS\]( \[?[A-Z]+\]?(\.\.\.)?)*", usage)
    assert not re.search(r"<[a-z][^>]*>", page)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_explained(name):
    options = [parameter for parameter in COMMANDS[name].params if parameter.param_type_name == "option"]

    assert [option.name for option in options if not option.help] == []


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("check", "[OPTIONS] FILE...\n"),
        ("check", "--output FILE "),
        ("check", "--catalogue URL|FILE "),
        ("compare", "[OPTIONS] INCOMING DATABASE\n"),
        ("jobs", "--limit NUMBER "),
        ("kbart", "--provider NAME "),
        ("source add", "[OPTIONS] NAME URL\n"),
    ],
)
def test_a_placeholder_says_what_to_give(name, shown):
    assert shown in help_of(name)


def test_help_loads_no_heavy_library():
    script = "import sys; from importer.cli import app; app(['--help'], standalone_mode=False); print(*sys.modules)"

    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)

    loaded = set(run.stdout.splitlines()[-1].split())
    assert "importer.cli" in loaded
    assert not loaded & {"aio_pika", "aiohttp", "httpx", "lxml", "motor", "pydantic", "pymarc", "rich"}


@pytest.mark.parametrize(("name", "released"), RELEASED, ids=[name for name, _ in RELEASED])
def test_every_released_command_keeps_its_arguments_and_flags(name, released):
    arguments, flags = [], set()
    for parameter in COMMANDS[name].params:
        if parameter.param_type_name == "argument":
            arguments.append("ARGUMENT" if parameter.nargs == 1 else "ARGUMENT...")
        else:
            flags |= {flag if parameter.is_flag else f"{flag}=" for flag in parameter.opts + parameter.secondary_opts}

    before = [word for word in released.split() if word.startswith("ARGUMENT")]
    assert arguments in (before, [*before[:-1], "ARGUMENT..."] if before else [])  # The last may come to take several.
    assert flags >= {word for word in released.split() if word.startswith("-")}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("check - --processes many", "'--processes': 'many'. Give a whole number, 1 or more."),
        ("jobs --limit 0", "'--limit': '0'. Give a whole number, 1 or more."),
        ("fit - --folds 2.5", "'--folds': '2.5'. Give a whole number from 2 to 20."),
        ("schedule add export a b --chunk=", "'--chunk': ''. Give a whole number, 1 or more."),
        ("evaluate - --threshold 95", "'--threshold': '95'. Give a number from 0.01 to 1."),
    ],
)
def test_a_wrong_number_is_repeated_with_what_to_give(words, said):
    result = CliRunner().invoke(app, words.split())

    assert result.exit_code == 2
    assert said in result.stderr


@pytest.mark.parametrize(("processors", "asked", "used"), [(2, 100, 4), (1, 4, 4), (16, 16, 16), (16, 17, 16)])
def test_no_more_processes_are_used_than_make_sense(monkeypatch, capsys, processors, asked, used):
    monkeypatch.setattr("importer.runtime.processors.usable_processors", lambda: processors)

    given = COMMANDS["check"].make_context("check", ["-", "--processes", str(asked)]).params

    warning = f"--processes {asked} is too many for {processors} processors. Using {used}.\n"
    assert (given["processes"], capsys.readouterr().err) == (used, warning if used < asked else "")
