"""docs/first-load.md, typed in as a reader would, on real servers."""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.rig.loaders import loaded, stored_records
from tests.rig.workers import Worker

ROOT = Path(__file__).parents[2]
JOB_ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
AGE = re.compile(r"\d+ (?:s|min) old")
SENDER = re.compile(r"sent by .+")
FIRST_DAY = re.compile(r"began on \d{4}-\d\d-\d\d")
EXPORT_PARTICULARS = re.compile(r"(?m)\d{4}-\d\d-\d\dT[\d:]+|^(?:User|Duration): .+|(?<=  )/.+/")
SHORT_ID_LENGTH = 8


def commands_with_output(page):
    for block in re.findall(r"(?ms)^```console\n(.*?)^```", page):
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            command, _, output = step.partition("\n")
            yield command, output


def without_particulars(output):
    output = EXPORT_PARTICULARS.sub("…", FIRST_DAY.sub("began today", output))
    return AGE.sub("a moment old", SENDER.sub("sent by you", output)).rstrip("\n")


class Terminal:
    """Keeps what a shell would from one command to the next: variables, and programs in the background."""

    def __init__(self, folder, addresses, background):
        self._folder = folder
        self._addresses = addresses
        self._background = background
        # The rig's addresses are set from the start, so that no command can fall back on a default server.
        self._variables = {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]} | addresses
        self._variables["PYTHONUNBUFFERED"] = "1"  # Output and remarks come in the order that a terminal shows.
        self.exported = set()

    def type(self, command):
        if command.startswith("export "):
            variables = dict(word.split("=", 1) for word in shlex.split(command.replace("$PWD", str(self._folder)))[1:])
            self.exported |= variables.keys()
            self._variables |= variables | self._addresses
            return ""
        if command.endswith("&"):
            script = f"cd {shlex.quote(str(self._folder))} && exec {command.removesuffix('&')}"
            self._background.enter_context(Worker(self._variables, ("sh", "-c", script)))
            return ""
        return subprocess.run(
            ["sh", "-c", command],
            cwd=self._folder,
            env=self._variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        ).stdout


@pytest.fixture
def terminal(tmp_path, mongo, rabbit, api):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with ExitStack() as background:
        addresses = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url}
        yield Terminal(tmp_path, addresses, background)


def test_each_command_prints_what_the_page_shows(terminal, api, tmp_path):
    real_ids = {}  # By the id on the page.

    for command, shown in commands_with_output((ROOT / "docs/first-load.md").read_text()):
        for page_id, real_id in real_ids.items():
            command = command.replace(page_id[:SHORT_ID_LENGTH], real_id[:SHORT_ID_LENGTH])
        if command.startswith("importer show"):  # The page says to repeat it until then.
            loaded(api, list(real_ids.values())[-1])
        printed = terminal.type(command)
        for page_id, real_id in zip(JOB_ID.findall(shown), JOB_ID.findall(printed), strict=False):
            real_ids.setdefault(page_id, real_id)
        for page_id, real_id in real_ids.items():
            printed = printed.replace(real_id, page_id)
        assert without_particulars(printed) == without_particulars(shown), command

    # What the page says in its prose.
    dry_run, approved = real_ids.values()
    assert terminal.exported >= {"MONGO_URI", "AMQP_URL", "SRU_URL"}
    assert not api.drain(dry_run, "CREATE")
    assert api.state(approved) == "DONE"
    assert len(stored_records(tmp_path / "practice.db")) == 5
    [exported] = (tmp_path / "out").glob("*.mrk")
    assert exported.read_text().count("=LDR") == 5
    assert "a year of daylight sightings" in exported.read_text()
    assert "Salt roads of the north" in (tmp_path / "report.html").read_text()
