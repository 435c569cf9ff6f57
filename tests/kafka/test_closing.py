"""From stored messages to jobs, on a real MongoDB. The topic is a list here."""

import asyncio
import itertools
import json
import random
from pathlib import Path
from types import SimpleNamespace

import pytest
from bson import json_util
from hypothesis import example, given
from hypothesis import strategies as st

from importer.kafka.incoming.closing import FileCloser
from importer.kafka.incoming.gathering import store_records
from importer.kafka.incoming.messages import message_of
from importer.kafka.incoming.rows import HEADER, cells_as_sent
from importer.kafka.incoming.sendings import Sendings
from importer.problem import OutageError, UsageError
from importer.store.files import Bucket
from importer.store.items import Items
from importer.store.kafka_lines import KafkaLines
from tests.kafka.gathered import FILE, empty_stores, entries_in, faults_in, items_of, titled, titles_in
from tests.rig.kafka import LINES, messages_of

A, B = messages_of(FILE, titled("a", 6)), messages_of(FILE, titled("b", 6))
LONGER = messages_of(FILE, titled("c", 7))
JUNK = (f"{FILE}_2", b"{")
STORED = Path(__file__).parents[1] / "stored" / "kafka-lines-1" / "collections.json"


def records_of(messages, start=0):
    return [
        SimpleNamespace(key=key.encode(), value=value, partition=at % 4, offset=at // 4, timestamp=1000 + at)
        for at, (key, value) in enumerate(messages, start)
    ]


@pytest.fixture
async def stores(mongo):
    async with empty_stores(mongo) as opened:
        yield opened


async def close(stores, *, is_idle=False):
    lines = KafkaLines(stores.database, LINES)
    for file, waiting in (await lines.waiting()).items():
        if closing := await lines.begin_closing(file, waiting, is_idle=is_idle):
            await FileCloser(stores, lines, closing, idle_ms=300_000).close()


async def store(stores, messages, start=0):
    await store_records(KafkaLines(stores.database, LINES), records_of(messages, start))


async def results(stores):
    """The first letters of each job's titles, once all is idle."""
    await close(stores, is_idle=True)
    assert await stores.database["importer.kafka.lines"].find_one() is None
    return [
        "refused" if item.state == "ERROR" else "".join(title[0] for title in await titles_in(stores, item))
        for item in await items_of(stores)
    ]


CASES = {
    "same again": ([A + A], ["aaaaaa", "aaaaaa"]),
    "other content": ([A + B], ["aaaaaa", "bbbbbb"]),
    "other total": ([A + LONGER], ["aaaaaa", "ccccccc"]),
    "overlapping": ([A[:4] + B[:2] + A[4:] + B[2:]], ["aaaaaa", "bbbbbb"]),
    "second is slow": ([A + B[:3], B[3:]], ["aaaaaa", "bbbbbb"]),
    "same second is slow": ([A + A[:3], A[3:]], ["aaaaaa", "aaaaaa"]),
    "late repeat": ([A, A[2:3]], ["aaaaaa"]),
    "late repeat, then other content": ([A, A[5:], B], ["aaaaaa", "bbbbbb"]),
    "first broke off": ([A[:4], B], ["bbbbbb"]),
    "first lost a line": ([A[:2] + A[3:], B], ["bbbbbb"]),
    "first broke off with another total": ([A[:4], LONGER], ["refused", "ccccccc"]),
    "second broke off": ([A, A[:3]], ["aaaaaa", "refused"]),
    "junk among all lines": ([[*A[:3], JUNK, *A[3:]]], ["refused"]),
    "junk after all lines": ([[*A, JUNK]], ["refused"]),
    "junk for a line, then mended": ([[*A[:2], JUNK, *A[3:], *B]], ["refused", "bbbbbb"]),
    "junk in the second": ([[*A, *B[:2], JUNK, *B[3:]]], ["aaaaaa", "refused"]),
    "totals disagree": ([A[:5] + LONGER[5:6]], ["refused"]),
}


@pytest.mark.parametrize(("bursts", "expected"), CASES.values(), ids=CASES)
async def test_sendings_under_one_name_are_told_apart_and_a_redelivery_adds_nothing(stores, bursts, expected):
    start = 0
    for burst in bursts:
        await store(stores, burst, start)
        await close(stores)
        start += len(burst)
    assert await results(stores) == expected

    await store(stores, itertools.chain(*bursts))
    assert await results(stores) == expected


def changed(**members):
    return json.dumps(json.loads(A[2][1]) | members).encode()


UNUSABLE = {
    "JSON is malformed": b"<line/>",
    "truncated": None,
    "UTF-8": A[2][1].replace(b"a2", b"\xe9"),
    "Expected `object`": b"[]",
    "missing required field": b"{}",
    "Expected `int`": changed(nbCurrentLines="two"),
    "$.notes": changed(notes=["a"]),
    "nbCurrentLines is 6": changed(nbCurrentLines=6),
    ">= 0": changed(nbCurrentLines=-1),
    "nbLinesTotal": changed(nbLinesTotal=10**30),
    "nested too deeply": b'{"other":' + b"[" * 200_000,
    "64 KiB": changed(notes="n" * 70_000),
    "1 MiB": changed(other="n" * 2_000_000),
}


@pytest.mark.parametrize(("cause", "value"), UNUSABLE.items(), ids=list(UNUSABLE))
async def test_an_unusable_line_blocks_its_file_at_once_even_if_forced(stores, cause, value):
    sent = messages_of("OWL_Global_Birds_2030-01-01_FORCE.tsv", titled("a", 6))
    await store(stores, [*sent[:2], (sent[2][0], value), *sent[3:]])
    await close(stores)

    (item,) = await items_of(stores)
    assert item.state == "ERROR"
    assert cause in faults_in(item)
    assert "partition 2, offset 0" in item.document["errorMessage"]


@pytest.mark.parametrize("mark", ["", "_FORCE", "_BYPASS"])
async def test_the_key_gives_the_jobs_settings(stores, mark):
    await store(stores, messages_of(f"OWL_Global_Birds_2030-01-01{mark}.tsv", titled("a", 1)))
    await close(stores)

    (item,) = await items_of(stores)
    assert (item.settings["force"], item.settings["bypass"]) == (mark == "_FORCE", mark == "_BYPASS")


async def test_processes_that_close_a_file_together_make_one_job(stores):
    await store(stores, A + B[:2])
    await asyncio.gather(*(close(stores) for _ in range(4)))
    await store(stores, B[2:], start=8)
    await asyncio.gather(*(close(stores) for _ in range(4)))

    assert await results(stores) == ["aaaaaa", "bbbbbb"]


WRITES = [(KafkaLines, "begin_closing"), (Bucket, "store"), (Items, "insert"), (KafkaLines, "add")]


@pytest.mark.parametrize(("owner", "write"), [*WRITES, (KafkaLines, "_remove")])
async def test_a_closing_that_died_between_two_writes_is_finished_by_the_next(stores, monkeypatch, owner, write):
    real = getattr(owner, write)

    async def dying(*arguments, **options):
        if write != "_remove":  # The last write: die before it.
            await real(*arguments, **options)
        raise OutageError

    await store(stores, A + B[:2])
    with monkeypatch.context() as patch:
        patch.setattr(owner, write, dying)
        with pytest.raises(OutageError):
            await close(stores)
    await store(stores, B[2:], start=8)
    await close(stores)

    assert await results(stores) == ["aaaaaa", "bbbbbb"]


async def test_lines_stored_in_the_first_format_open_and_a_later_format_is_refused(stores):
    for name, documents in json_util.loads(STORED.read_text()).items():
        await stores.database[name].insert_many(documents)
    await store(stores, A + B[:2])  # The sample has seen these, and still holds the last two.
    await store(stores, B[2:], start=8)
    assert await results(stores) == ["bbbbbb"]

    await store(stores, A, start=12)
    await stores.database["importer.kafka.lines"].update_many({}, {"$set": {"version": 2}})
    with pytest.raises(UsageError, match="later release"):
        await close(stores)


@given(st.integers(2, 12), st.integers(1, 3), st.integers())
def test_any_order_with_repeats_and_redeliveries_gives_each_sending_whole(total, count, seed):
    chance, sent = random.Random(seed), []
    for prefix in "abc"[:count]:
        messages = messages_of(FILE, titled(prefix, total))
        messages += chance.choices(messages[1:], k=chance.randrange(4))
        sent += chance.sample(messages, len(messages))
    records = records_of(sent)
    records += chance.choices(records, k=5)
    sendings = Sendings()
    sendings.add(map(message_of, chance.sample(records, len(records))))

    found = [entries_in([HEADER, *sendings.rows(sending)]) for sending in sendings.take_whole()]

    titles = [[entry.cells["publication_title"] for entry in entries] for entries in found]
    assert titles == [[f"{prefix}{line}" for line in range(total)] for prefix in "abc"[:count]]


CELLS = st.text(st.sampled_from(list(' \t\r\n"\\,;aé\0\x1a\x85\xa0\u2028\ufeff\u200d𝄞')), max_size=8)


@given(CELLS, CELLS)
@example("", "Publication Title")
@example('"', '"open')
@example("Ã©", "\ufffd")
def test_cells_and_a_known_id_reach_the_job_as_they_were_sent(start, notes):
    cells = {"publication_title": f"{start}T", "first_author": start, "notes": notes}
    records = records_of(messages_of(FILE, [cells | {"bestPpn": "012345678"}] * 3))

    entries = entries_in([HEADER, *(message_of(record).data for record in records)])

    assert [entry.problem for entry in entries] == [None] * 3
    for entry in entries:
        assert {column: cells_as_sent(entry.cells).get(column, "") for column in cells} == cells
        assert entry.cells["best_ppn"] == "012345678"
