import asyncio
import os
import random
import shutil
import signal
import sqlite3
import sys
import time
from pathlib import Path

import pytest

from importer.problem import UsageError
from importer.publish.generations import switching
from importer.publish.generations.folder import GenerationFolder
from importer.publish.generations.generation import Filters, Generation
from importer.publish.generations.writer import GenerationWriter
from tests.rig.publishing import START, numbered, titled

STORED = Path(__file__).parents[2] / "stored/generation-1"


def build_until_killed(publisher, fatal_line, watched):
    """In a child, which gets SIGKILL before that many lines of the watched code have run. Whether it did."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    lines = 0

    def count(frame, event, _):
        nonlocal lines
        lines += event == "line"
        if lines == fatal_line:
            os.kill(os.getpid(), signal.SIGKILL)
        return count

    try:
        sys.settrace(lambda frame, *_: count if watched in frame.f_code.co_filename else None)
        asyncio.run(publisher.build(keep=1))
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.parametrize(
    ("watched", "longest_stride"),
    [
        ("generations/switching.py", 8),
        pytest.param("generations/switching.py", 1, marks=pytest.mark.slow),
        pytest.param("importer/publish/", 25, marks=pytest.mark.slow),
    ],
)
def test_a_killed_build_leaves_a_whole_generation_served(publisher, watched, longest_stride):
    strides, fatal_line, was_killed, outcomes = random.Random(7), 0, True, set()
    while was_killed:
        fatal_line += strides.randint(1, longest_stride)
        shutil.rmtree(publisher.folder, ignore_errors=True)
        first = asyncio.run(publisher.build(numbered(1, 2, 3)))
        publisher.source.write_bytes(publisher.source.read_bytes().replace(b'"3"', b'"4"'))

        was_killed = build_until_killed(publisher, fatal_line, watched)

        live = "".join(sorted(record.id for record in publisher.served().values() if record.marcxml))
        outcomes.add((was_killed, live))
        publisher.clock.now += 60
        report = asyncio.run(publisher.build(keep=9))
        assert (report.new, report.deleted) == ((1, 1) if live == "123" else (0, 0))
        assert publisher.datestamps()["1"] == first.datestamp
        assert {each.name for each in publisher.folder.glob(".*")} == {".lock", ".switching"}
        numbers = [Generation(publisher.folder / name).number for name in publisher.names()]
        assert len(set(numbers)) == len(numbers)  # None that was never served is left.

    assert outcomes == {(True, "123"), (True, "124"), (False, "124")}


async def test_two_builds_at_once_take_turns(publisher):
    await publisher.build(numbered(1))
    statuses = []

    first, second = await asyncio.gather(
        publisher.build(numbered(*range(200))), publisher.build(progress=lambda report: statuses.append(report.status))
    )

    assert "waiting" in statuses
    assert (first.new, second.new, second.unchanged) == (199, 0, 200)


@pytest.mark.parametrize("seconds_back", [1, 5000])
async def test_datestamps_rise_in_the_same_second_and_when_the_clock_goes_back(publisher, seconds_back):
    first = await publisher.build(numbered(1))
    publisher.clock.now -= seconds_back
    second = await publisher.build(numbered(1, 2))

    assert (first.datestamp, second.datestamp) == ("2030-03-17T17:46:40Z", "2030-03-17T17:46:41Z")
    assert any("clock" in note for note in second.notes) == (seconds_back > 1)


async def test_no_response_with_the_old_generation_is_later_than_the_new_datestamps(publisher, monkeypatch):
    publisher.clock.now = time.time() - 60
    first = await publisher.build(numbered(1))
    monkeypatch.setattr(switching, "time", time)
    server, stamp, seen = GenerationFolder(publisher.folder), GenerationWriter.stamp, []

    def stamp_slowly(writer, second):
        stamp(writer, second)
        with monkeypatch.context() as later:
            later.setattr(time, "time", lambda: second + 30)
            seen.append((int(server.response_time()) <= second, server.current().name))

    monkeypatch.setattr(GenerationWriter, "stamp", stamp_slowly)
    await publisher.build([titled(1, title="Tides")])

    assert seen == [(True, first.generation)]
    assert time.time() <= server.response_time()


async def test_a_lost_pointer_is_not_taken_for_an_empty_folder(publisher):
    first = await publisher.build(numbered(1))
    (publisher.folder / "current").unlink()

    with pytest.raises(UsageError, match=f"with the line {first.generation}"):
        await publisher.build()


async def test_a_stored_generation_is_read_and_built_upon(publisher):
    shutil.copytree(STORED, publisher.folder)
    publisher.clock.now = START + 100
    page = publisher.current().page(Filters(set_spec="branch"), 0, 10)

    report = await publisher.build([titled(1, "952 ## $a Quay")], sets_from=("branch=952 $a",))

    assert [(record.id, record.datestamp, bool(record.marcxml)) for record in page] == [
        ("1", "2030-03-17T17:46:40Z", True),
        ("2", "2030-03-17T17:46:41Z", False),
    ]
    assert (report.unchanged, report.changed, report.deleted) == (1, 0, 0)


async def test_a_later_format_or_a_damaged_file_is_refused(publisher):
    await publisher.build(numbered(1))
    file = publisher.current().file
    sqlite3.connect(file).execute("PRAGMA user_version = 2").connection.close()
    with pytest.raises(UsageError, match="Upgrade importer"):
        await publisher.build()

    file.write_bytes(b"not a database" * 100)
    with pytest.raises(UsageError, match="cannot be read"):
        await publisher.build()
