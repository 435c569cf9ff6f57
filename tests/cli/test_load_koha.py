import asyncio
from collections import Counter

import pytest

from tests.rig.koha import Koha
from tests.rig.records import book, payload
from tests.rig.workers import IMPORTER

SUBJECT = "650 #0 $a Salt."
NEW = [book("001 v1", "003 Tern", title="Tides", author="Reed, Ann"), book(title="Owls", author="Finch, Omar")]


@pytest.fixture
async def koha(tmp_path):
    async with Koha().running() as running:
        running.store(book())
        (tmp_path / "export.json").write_bytes(payload(running.records.values()))
        (tmp_path / "in.json").write_bytes(payload([book(SUBJECT), *NEW]))
        yield running


def target(koha):
    return ("--into", koha.url, "--profile", "koha", "--journal", "j.db", "--json")


def load(koha):
    return ("load", "in.json", "--catalogue", "export.json", "--merge", *target(koha))


async def test_a_load_into_koha_can_be_undone_and_keeps_no_password(koha, importer, tmp_path):
    loaded = await asyncio.to_thread(importer, *load(koha))

    assert [row["ids"] for row in loaded.rows] == [["1"], ["2"], ["3"]]
    assert (SUBJECT in koha.records["1"].lines(), koha.records["2"].control("001")) == (True, "v1")
    assert "p%40ss" not in loaded.stderr + (tmp_path / "j.db").read_text("latin-1")

    undone = await asyncio.to_thread(importer, "undo", *target(koha))

    assert [row["status"] for row in undone.rows] == ["DELETED", "DELETED", "RESTORED"]
    assert (list(koha.records), SUBJECT in koha.records["1"].lines()) == (["1"], False)


@pytest.mark.slow
async def test_a_create_cut_off_by_a_kill_is_reported_and_never_sent_again(koha, importer, tmp_path):
    koha.fail("POST", "hang")
    process = await asyncio.create_subprocess_exec(*IMPORTER, *load(koha), cwd=tmp_path)
    while not koha.posted and process.returncode is None:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    process.kill()
    await process.wait()

    for _ in range(2):
        again = await asyncio.to_thread(importer, *load(koha))
        assert [row["status"] for row in again.rows] == ["UPDATED", "ERROR", "CREATED"]

    assert list(Counter(koha.posted).values()) == [1, 1]
