import asyncio
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from importer.cli.outgoing.exporting import export_now
from importer.problem import UsageError
from importer.publish.changes import LargeDeletionError
from importer.publish.export.run import run_export
from importer.publish.export.state import ExportState
from tests.rig.exports import numbered
from tests.rig.real import corpus
from tests.rig.records import lines, wire

STORED = Path(__file__).parents[2] / "stored/export-1/state.db"
FIRST_FOUR = [numbered(number) for number in range(1, 5)]


def cut_short(exports, records):
    exports.holds([*records, numbered(999)])
    exports.source.write_bytes(exports.source.read_bytes()[:-30])


def test_the_first_run_writes_all_the_next_what_changed_and_the_third_nothing(exports):
    first = exports.incremental()
    exports.holds([numbered(6), numbered(4), numbered(3, "500 ## $a Revised"), numbered(2), numbered(1)])
    second = exports.incremental()
    files = set(exports.output.iterdir())
    third = exports.incremental()

    assert (len(exports.ids(first)), exports.deleted(first)) == (5, [])
    assert (exports.ids(second), exports.deleted(second)) == (["b003", "b006"], ["b005"])
    assert (second.new, second.changed, second.unchanged, second.deleted) == (1, 1, 3, 1)
    assert (third.is_success, third.total, set(exports.output.iterdir())) == (True, 0, files)


def test_trap_an_edited_item_is_a_change_though_005_stays(exports):
    exports.holds([numbered(1, "005 20310409023000.0", "952 ## $p 39001 $o QL696")])
    exports.incremental()
    exports.holds([numbered(1, "005 20310409023000.0", "952 ## $p 39001 $o QL697")])

    assert [lines(record, "952") for record in exports.records(exports.incremental())] == [["952 ## $p 39001 $o QL697"]]


def test_trap_deleted_records_are_offered_besides_the_id_list(exports):
    exports.incremental()
    exports.holds([numbered(2, "500 ## $a Revised"), numbered(3), numbered(4), numbered(5)])

    report = exports.incremental(deleted_records=True)

    deleted, revised = exports.records(report)
    assert (deleted.leader[5], lines(deleted), revised.leader[5]) == ("d", ["001 b001"], "n")
    assert (exports.deleted(report), report.succeeded) == (["b001"], 2)


def test_trap_a_record_that_becomes_staff_only_is_deleted_without_its_content(exports):
    exports.holds([numbered(1, "999 ## $c 71"), numbered(2, "999 ## $c 72")])
    exports.incremental({"profile": "koha"})
    exports.holds([numbered(1, "999 ## $c 71"), numbered(2, "942 ## $n 1", "999 ## $c 72")])

    report = exports.incremental({"profile": "koha"}, deleted_records=True)

    assert (exports.deleted(report), list(map(lines, exports.records(report)))) == (["72"], [["999 ## $c 72"]])


def test_a_failed_record_is_not_deleted_and_is_tried_again(exports):
    exports.incremental()
    too_long = "520 ## $a " + "salt" * 2500
    exports.holds([*FIRST_FOUR, numbered(5, too_long), numbered(6, too_long)])

    reports = [exports.incremental(), exports.incremental(), exports.incremental(format="xml")]

    assert [(each.failed, each.succeeded, each.deleted) for each in reports] == [(2, 0, 0), (2, 0, 0), (0, 2, 0)]


def test_a_partial_read_announces_no_deletion_and_does_not_move_the_state(exports):
    exports.incremental()
    before = exports.state.read_bytes()
    cut_short(exports, [numbered(1, "500 ## $a Revised")])

    report = exports.incremental(deleted_records=True, allow_deletions=True)

    assert (report.status, exports.ids(report), exports.deleted(report)) == ("incomplete", ["b001"], [])
    assert exports.state.read_bytes() == before


def test_what_a_partial_run_sent_is_put_right_if_the_catalogue_goes_back(exports):
    exports.incremental()
    cut_short(exports, [numbered(1, "500 ## $a A slip"), numbered(7)])
    exports.incremental()
    exports.holds([*FIRST_FOUR, numbered(5)])

    report = exports.incremental()

    assert (exports.ids(report), exports.deleted(report)) == (["b001"], ["b007"])
    assert exports.incremental().files == []


def test_a_large_deletion_stops_the_run_until_it_is_allowed(exports):
    exports.incremental()
    before = exports.state.read_bytes(), set(exports.output.iterdir())
    exports.holds([numbered(1, "500 ## $a Revised")])

    with pytest.raises(LargeDeletionError, match="4 of 5"):
        exports.incremental()

    assert (exports.state.read_bytes(), set(exports.output.iterdir())) == before
    assert exports.incremental(allow_deletions=True).deleted == 4


def test_a_state_of_another_source_or_selection_is_noticed(exports):
    exports.incremental()
    exports.source = exports.source.rename(exports.source.with_name("tuesday.json"))

    renamed, selected = exports.incremental(), exports.incremental({"id": ["b001..b009"]})

    assert ("another source" in renamed.notes[0], renamed.files) == (True, [])
    assert "another selection" in selected.notes[0]
    exports.source = exports.source.with_name("authors.json")
    exports.holds([numbered(9)])
    with pytest.raises(LargeDeletionError, match=r"another source, .*tuesday"):
        exports.incremental()


def test_two_runs_cannot_share_a_state_under_any_name(exports, tmp_path):
    (tmp_path / "link").symlink_to(exports.state)
    with ExportState.locked(tmp_path / "link"), pytest.raises(UsageError, match="Another export is using"):
        exports.incremental()

    assert exports.incremental().succeeded == 5


def test_a_cancelled_run_leaves_only_its_report(exports):
    def cancel(_):
        asyncio.current_task().cancel()

    with pytest.raises(asyncio.CancelledError):
        asyncio.run(run_export(exports.request(chunk=2, incremental=str(exports.state)), cancel))

    (report,) = exports.output.iterdir()
    assert report.read_text().splitlines()[-3:] == ["Succeeded: 0", "Failed:    0", "Status:    interrupted"]
    assert exports.incremental().succeeded == 5


def test_a_line_break_in_a_deleted_id_cannot_name_another_record(exports):
    exports.holds([*FIRST_FOUR, wire("001 x\nb001", "245 00 $a Odd")])
    exports.incremental(format="xml")
    exports.holds(FIRST_FOUR)

    assert exports.deleted(exports.incremental()) == [r"x\x0ab001"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("PRAGMA application_id = 7", "something else"),
        ("PRAGMA user_version = 2", "later release"),
        ("", "not a sound"),
    ],
)
def test_a_file_that_is_no_state_of_this_release_is_refused_and_kept(exports, change, said):
    shutil.copy(STORED if change else exports.source, exports.state)
    if change:
        with closing(sqlite3.connect(exports.state)) as database:
            database.execute(change)
    before = exports.state.read_bytes()

    with pytest.raises(UsageError, match=said):
        exports.incremental()
    assert exports.state.read_bytes() == before


def test_an_empty_file_is_a_new_state(exports):
    exports.state.touch()

    assert exports.incremental().new == 5


def test_a_stored_state_of_format_1_opens(exports):
    shutil.copy(STORED, exports.state)
    exports.holds(FIRST_FOUR)

    report = exports.incremental()

    assert (report.unchanged, exports.ids(report), exports.deleted(report)) == (4, [], ["b005"])


def test_the_exit_status_tells_an_empty_run_from_a_partial_one(exports):
    request = exports.request(incremental=str(exports.state))
    statuses = [export_now(request, as_json=False), export_now(request, as_json=False)]
    cut_short(exports, FIRST_FOUR)

    assert [*statuses, export_now(request, as_json=False)] == [0, 0, 1]


@pytest.mark.shared
def test_seven_changed_and_three_removed_real_records_are_exactly_what_goes_out(exports, shared):
    records = {f"r{number:05}": each.with_id(f"r{number:05}") for number, each in enumerate(corpus(shared))}
    exports.holds(list(records.values()))
    first = exports.incremental(format="xml")  # One is too long for ISO 2709.
    changed, removed = list(records)[5::2000], list(records)[9::5000]
    for record_id in changed:
        records[record_id].fields += wire("590 ## $a Rebound").fields
    exports.holds([record for record_id, record in records.items() if record_id not in removed])

    second, third = exports.incremental(), exports.incremental()

    assert (first.succeeded, len(changed), len(removed)) == (len(records), 7, 3)
    assert (exports.ids(second), exports.deleted(second)) == (changed, removed)
    assert (third.is_success, third.files) == (True, [])
