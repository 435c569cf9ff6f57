import asyncio
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pymarc
import pytest

from importer.catalogue.digests import digest_of
from importer.catalogue.targets import folder_files, open_target
from importer.load.remote import RemoteDestination
from importer.load.writes import Write
from importer.problem import UsageError
from tests.rig.koha import Koha
from tests.rig.records import book, lines
from tests.rig.remote import PROFILE, KilledError, KohaSearch, MemoryJournal

STORED = Path(__file__).parents[2] / "stored" / "folder-1"


def read(path):
    if path.suffix == ".xml":
        return pymarc.parse_xml_to_array(str(path), strict=True)
    return list(pymarc.MARCReader(path.read_bytes()))


def numbers(folder):
    return [int(record["001"].data) for path in sorted(folder.glob("new*")) for record in read(path)]


def creates(*wanted):
    return [Write(str(number), "create", book(f"001 {number}")) for number in wanted]


async def load(url, writes, *, name="load", search=None):
    """With a new journal, as if the process were killed before it had saved any receipt."""
    return await RemoteDestination(open_target(str(url), PROFILE), MemoryJournal(), PROFILE, search).write(name, writes)


@pytest.mark.parametrize("form", ["folder:{}", "folder://{}", "dir:{}", "{}/", "file://{}/", "folder:{}?format=xml"])
async def test_new_updated_and_deleted_records_get_a_file_each(tmp_path, form):
    folder, ending = tmp_path / "out", "xml" if "xml" in form else "mrc"
    await load(form.format(folder), creates(1))

    receipts = await load(
        form.format(folder), [*creates(2), Write("3", "update", book(), "7"), Write("4", "delete", None, "8")]
    )

    assert [(receipt.result, receipt.record_id) for receipt in receipts] == [("done", ""), ("done", "7"), ("done", "8")]
    assert numbers(folder) == [1, 2]
    (updated,), (deleted,) = read(folder / f"updated.{ending}"), read(folder / f"deleted.{ending}")
    assert lines(updated, "999") == ["999 ## $c 7"]
    assert (deleted.leader[5], lines(deleted)) == ("d", ["999 ## $c 8"])


async def test_a_folder_also_takes_single_calls(tmp_path):
    target = open_target(str(tmp_path), PROFILE)
    await target.create(book("001 1"))
    await target.update("7", book())
    await target.delete("8")

    assert sorted(path.name for path in tmp_path.glob("*.mrc")) == ["deleted.mrc", "new.mrc", "updated.mrc"]


async def test_a_record_too_long_for_the_format_is_refused_alone(tmp_path):
    receipts = await load(tmp_path, [Write("long", "create", book("500 ## $a " + "x" * 10_000)), *creates(1)])

    assert (receipts[0].result, "format=xml" in receipts[0].message) == ("refused", True)
    assert numbers(tmp_path) == [1]


async def test_an_update_is_checked_against_the_search_and_carries_no_items(tmp_path):
    koha = Koha()
    search = KohaSearch(koha)
    copies = {record_id: search.copy(record_id) for record_id in (koha.store(book()), koha.store(book()))}
    koha.store(book("500 ## $a Edited."), "2")
    writes = [Write(key, "update", copy, key, digest_of(copy, PROFILE)) for key, copy in copies.items()]

    receipts = await load(tmp_path, writes, search=search)

    assert [receipt.result for receipt in receipts] == ["done", "conflict"]
    assert [lines(record, "952", "999") for record in read(tmp_path / "updated.mrc")] == [["999 ## $c 1 $d 1"]]


async def test_records_are_not_written_again_even_if_their_file_was_taken_away(tmp_path):
    await load(tmp_path, creates(1, 2))
    (tmp_path / "new.mrc").unlink()

    await load(tmp_path, creates(1, 2, 3))

    assert numbers(tmp_path) == [3]


async def test_a_full_or_foreign_file_is_left_as_it_is(tmp_path, monkeypatch):
    (tmp_path / "new.mrc").write_bytes(b"Not ours")
    await load(tmp_path, creates(1))
    monkeypatch.setattr(folder_files, "FULL_BYTES", 10)
    await load(tmp_path, creates(2))

    assert (tmp_path / "new.mrc").read_bytes() == b"Not ours"
    assert [len(read(tmp_path / name)) for name in ("new_0002.mrc", "new_0003.mrc")] == [1, 1]


@pytest.mark.parametrize(("owner", "step"), [(folder_files.os, "fsync"), (Path, "replace")])
async def test_a_kill_before_the_file_is_in_place_loses_nothing(tmp_path, monkeypatch, owner, step):
    def kill(*arguments):
        raise KilledError

    await load(tmp_path, creates(1))
    with monkeypatch.context() as patched, pytest.raises(KilledError):
        patched.setattr(owner, step, kill)
        await load(tmp_path, creates(1, 2))
    assert numbers(tmp_path) == [1]

    await load(tmp_path, creates(1, 2, 3))

    assert numbers(tmp_path) == [1, 2, 3]


async def test_loads_at_the_same_time_lose_nothing(tmp_path):
    await asyncio.gather(*(load(tmp_path, creates(number), name=str(number)) for number in range(8)))

    assert sorted(numbers(tmp_path)) == list(range(8))


async def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()

    with pytest.raises(UsageError, match="is a file"):
        await load(f"folder:{tmp_path}/file", creates(1))
    with pytest.raises(UsageError, match="Cannot write to"):
        await load(f"folder:{tmp_path}/file/out", creates(1))


async def test_a_ledger_of_format_1_still_opens(tmp_path):
    shutil.copytree(STORED, tmp_path / ".importer")

    await load(tmp_path, creates(1, 2))

    assert numbers(tmp_path) == [2]


WRITER = """
import sys, pathlib
from importer.catalogue.targets.folder_files import FolderFiles
from importer.marc.formats import ISO2709
from tests.rig.records import book

files = FolderFiles(pathlib.Path(sys.argv[1]), ISO2709)
for number in range(400):
    files.add("load", "new", {str(number): ISO2709.write(book(f"001 {number}"), 1)})
    print(number, flush=True)
"""


@pytest.mark.slow
def test_real_kills_leave_whole_files_and_each_record_once(tmp_path):
    chance, command = random.Random(1), [sys.executable, "-c", WRITER, str(tmp_path)]
    for reached in range(20, 380, 30):
        with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
            next(line for line in writer.stdout if int(line) >= reached)
            time.sleep(chance.uniform(0, 0.01))
            writer.kill()
        held = numbers(tmp_path)
        assert held == list(range(len(held)))

    subprocess.run(command, check=True, capture_output=True)

    assert numbers(tmp_path) == list(range(400))
