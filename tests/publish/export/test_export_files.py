import asyncio
import errno
import json
import os
import re
import tracemalloc
from datetime import UTC, datetime

import pymarc
import pytest
from lxml import etree

from importer.problem import UsageError
from importer.publish.export import run
from importer.publish.export.run import ExportRequest, run_export
from tests.rig.exports import numbered, records_in
from tests.rig.records import lines

STAMP = "2031-04-09T023000"
LONG_FIELD = "520 ## $a " + "salt" * 2500
LONG_RECORD = ["500 ## $a " + "salt" * 2000] * 13
STRICT_READERS = {
    "mrc": lambda data: list(pymarc.MARCReader(data)),
    "xml": lambda data: list(etree.fromstring(data)),
    "json": json.loads,
}


@pytest.fixture(autouse=True)
def one_second(monkeypatch):
    monkeypatch.setattr(run, "now", lambda: datetime(2031, 4, 9, 2, 30, tzinfo=UTC))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("extension", ["mrc", "xml", "json", "jsonl", "mrk", "seq"])
def test_each_chunk_is_valid_alone_and_the_records_are_in_order_of_id(exports, extension):
    exports.holds([numbered(number) for number in (4, 2, 5, 1, 3)])

    exports.full(format=extension.upper(), chunk=2)

    parts = sorted(exports.output.glob(f"*.{extension}"))
    assert [path.name for path in parts] == [f"marc21-{STAMP}-part{number}.{extension}" for number in (1, 2, 3)]
    assert [lines(record) for record in records_in(*parts)] == [lines(numbered(number)) for number in range(1, 6)]
    strict = STRICT_READERS.get(extension)
    assert [len(strict(path.read_bytes()) if strict else records_in(path)) for path in parts] == [2, 2, 1]


@pytest.mark.parametrize("chunk", [None, 5, 10**30])
def test_a_lone_file_has_no_part_number(exports, chunk):
    exports.full(chunk=chunk)

    assert names(exports.output) == [f"marc21-{STAMP}.mrc", f"marc21-{STAMP}_Report.log"]


def test_ten_parts_or_more_sort_in_their_order(exports):
    exports.holds([numbered(number) for number in range(11)])

    assert exports.ids(exports.full(chunk=1)) == [f"b{number:03}" for number in range(11)]


def test_runs_in_one_second_overwrite_nothing_even_side_by_side(exports):
    async def two_at_once():
        return await asyncio.gather(run_export(exports.request()), run_export(exports.request()))

    reports = [exports.full(), *asyncio.run(two_at_once())]

    assert [report.run[-6:] for report in reports] == ["023000", "023001", "023002"]
    assert [len(exports.ids(report)) for report in reports] == [5, 5, 5]


@pytest.mark.parametrize(
    ("name", "safe"), [("Café list: new", "Cafe_list_new"), ("../../up", "up"), ("-rf", "rf"), ("図書", "export")]
)
def test_trap_spaces_and_other_unsafe_characters_leave_names(exports, name, safe):
    assert exports.full(name=name).files == [f"{safe}-{STAMP}.mrc"]


def test_trap_one_bad_record_is_reported_and_the_run_goes_on(exports):
    exports.holds([numbered(1), numbered(2, LONG_FIELD), numbered(3)])
    exports.source.write_text(exports.source.read_text().replace("[\n", '[\n{"leader": 7},\n', 1))

    report = exports.full()

    assert (exports.ids(report), report.is_success) == (["b001", "b003"], False)
    assert [row[0] for row in exports.errors(report)] == ["record 1", "b002"]
    assert all(re.fullmatch(r"[\d-]{10}T[\d:]{8}Z", time) for _, _, time in exports.errors(report))


@pytest.mark.parametrize("more", [[LONG_FIELD], LONG_RECORD], ids=["field", "record"])
def test_trap_what_is_too_long_for_iso2709_fails_and_marcxml_is_suggested(exports, more):
    exports.holds([numbered(1, *more), numbered(2)])

    report = exports.full()

    assert exports.ids(report) == ["b002"]
    assert "MARCXML" in exports.errors(report)[0][1]
    assert exports.full(format="xml").succeeded == 2


def test_trap_succeeded_equals_the_records_in_the_files(exports):
    exports.holds([numbered(1), numbered(2, LONG_FIELD), numbered(3), numbered(4)])

    report = exports.full(chunk=2)

    assert (report.total, report.processed, report.failed, report.percentage) == (4, 4, 1, 100)
    assert report.succeeded == len(exports.ids(report)) == 3
    assert (exports.output / f"{report.run}_Report.log").read_text().splitlines() == report.lines()


def test_trap_records_stream_and_are_not_held_in_memory(exports):
    exports.holds([numbered(number, "520 ## $a " + "salt" * 10_000) for number in range(500)])
    tracemalloc.start()
    try:
        report = exports.incremental(format="xml")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert report.succeeded == 500
    assert peak < exports.source.stat().st_size / 3


def test_progress_is_told_and_saved_after_each_chunk_and_no_file_shows_early(exports):
    seen = []

    def look(report):
        saved = "".join(path.read_text() for path in exports.output.glob("*.log"))
        seen.append((report.succeeded, re.findall(r"Succeeded: (\d)", saved), len([*exports.output.rglob("*.mrc")])))

    asyncio.run(run_export(exports.request(chunk=2), look))

    assert seen == [(2, [], 0), (4, ["2"], 0), (5, ["4"], 0), (5, ["5"], 3)]


def test_the_default_folder_stands_in_for_one_that_cannot_be_written(exports, tmp_path):
    exports.output.write_text("a file")

    report = exports.full()

    assert len(records_in(*tmp_path.glob("export/marc21/*.mrc"))) == 5
    assert "The default folder" in report.notes[0]
    assert exports.full(output=None).notes == []


def test_with_no_folder_to_write_the_error_names_both(exports, tmp_path):
    exports.output.touch()
    (tmp_path / "export").touch()

    with pytest.raises(UsageError, match=r"out: it is not a folder.*export/marc21.*--output"):
        exports.full()


def test_a_full_disk_leaves_no_file_of_records_and_no_state(exports, monkeypatch):
    def no_room(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", no_room)
    with pytest.raises(UsageError, match="No space left"):
        exports.incremental()

    assert (names(exports.output), exports.state.exists()) == ([], False)


def test_a_drive_without_hard_links_gets_its_files(exports, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)

    assert len(exports.ids(exports.full())) == 5


@pytest.mark.parametrize(
    ("options", "said"), [({"format": "pdf"}, "one of xml"), ({"deleted_records": True}, "--incremental")]
)
def test_a_wrong_request_is_refused_before_any_work(exports, options, said):
    with pytest.raises(UsageError, match=said):
        exports.full(**options)
    assert not exports.output.exists()


def test_a_request_can_be_stored_as_json(exports):
    request = exports.request({"where": ["650 $a owl*"]}, chunk=3, incremental="state")

    assert ExportRequest.model_validate_json(request.model_dump_json()) == request


def test_the_command_needs_no_database_or_broker(exports, importer):
    spelt = ("--output", "out", "--format", "xml", "--chunk", 2, "--incremental", "state", "--json")

    done = importer("export", "catalogue.json", *spelt, PYTHONPROFILEIMPORTTIME="1")

    assert (done.returncode, done.rows[0]["succeeded"], len(done.rows[0]["files"])) == (0, 5, 3)
    assert "pydantic" in done.stderr
    assert not re.search("pymongo|motor|aio_pika", done.stderr)


def test_unknown_ids_are_listed_in_the_error_file(exports, tmp_path):
    (tmp_path / "ids.txt").write_text("b002\nb404\n")

    report = exports.full({"ids_file": "ids.txt"})

    assert (report.scope, report.is_success, exports.ids(report)) == ("filter", False, ["b002"])
    assert [row[0] for row in exports.errors(report)] == ["b404"]
