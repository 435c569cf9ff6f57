import asyncio
import random
from collections import Counter

import pytest

from importer.catalogue.digests import digest_of
from importer.catalogue.targets import open_target
from importer.load import patience
from importer.load.own_copies import based_on_own_copy
from importer.load.remote import RemoteDestination
from importer.load.writes import Write
from importer.marc.wire import WireRecord, to_pymarc
from importer.problem import UsageError
from importer.profiles import for_catalogue_of, from_values, load_profile
from tests.rig.koha import Koha
from tests.rig.records import book, lines, wire
from tests.rig.remote import PROFILE, KilledError, KohaSearch, MemoryJournal

NOTE = "500 ## $a Signed."


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(patience, "pauses", lambda: iter(lambda: 0.001, None))


@pytest.fixture
async def koha():
    async with Koha().running() as running:
        yield running


@pytest.fixture
def journal():
    return MemoryJournal()


async def load(koha, journal, *writes, search=None, name="load"):
    journal.restart()
    destination = RemoteDestination(open_target(koha.url, PROFILE), journal, PROFILE, search)
    try:
        return await destination.write(name, writes)
    finally:
        await destination.close()


async def killed_load(koha, journal, step, *writes):
    journal.is_killed = lambda reached: reached == step
    with pytest.raises(KilledError):
        await load(koha, journal, *writes)
    journal.is_killed = lambda reached: False


def create(number, *more):
    return Write(str(number), "create", book(*more, title=f"Book {number}"))


def update(koha, record_id):
    """Made from the copy that a search gives."""
    found = KohaSearch(koha).copy(record_id)
    changed = WireRecord(found.leader, [*found.fields, *wire(NOTE).fields])
    return Write(f"u{record_id}", "update", changed, record_id, digest_of(found, PROFILE))


def results(receipts):
    return [(receipt.result, receipt.record_id) for receipt in receipts]


async def test_a_key_with_a_receipt_is_not_written_again(koha, journal):
    first = await load(koha, journal, create(1), create(2))

    assert await load(koha, journal, create(1), create(2)) == first
    assert results(first) == [("done", "1"), ("done", "2")]
    assert koha.calls["POST"] == 2


async def test_a_bad_record_fails_alone(koha, journal):
    receipts = await load(koha, journal, create(1), create(2, "245"), create(3, "500 ## $a \x01"), create(4))

    assert results(receipts) == [("done", "1"), ("refused", ""), ("refused", ""), ("done", "2")]
    assert "has no title" in receipts[1].message


async def test_a_busy_target_is_waited_for_with_no_intent_standing(koha, journal, monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append((seconds, dict(journal.rows)))

    monkeypatch.setattr(patience, "asyncio", type("Clock", (), {"sleep": sleep}))
    koha.retry_after = "7"
    koha.fail("POST", 503, 429)

    assert results(await load(koha, journal, create(1))) == [("done", "1")]
    assert waits == [(7, {}), (7, {})]


async def test_a_target_that_is_down_is_waited_for(journal):
    async with Koha().running() as koha:
        pass
    has_failed = asyncio.Event()
    journal.is_killed = lambda step: step == "withdraw" and has_failed.set()
    loading = asyncio.create_task(load(koha, journal, create(1)))
    await has_failed.wait()

    async with koha.running():
        assert results(await loading) == [("done", "1")]


async def test_a_missing_permission_stops_the_load_and_costs_no_record(koha, journal):
    koha.may_edit = False
    with pytest.raises(UsageError, match="edit_catalogue"):
        await load(koha, journal, create(1))
    koha.may_edit = True

    assert results(await load(koha, journal, create(1))) == [("done", "1")]


@pytest.mark.parametrize("fault", ["lose", "drop", 500, 502, 504])
async def test_a_create_with_no_reply_is_reported_and_not_sent_again(koha, journal, fault):
    koha.fail("POST", fault)

    for _ in range(2):
        receipts = await load(koha, journal, create(1), create(2))
        assert [receipt.result for receipt in receipts] == ["unknown", "done"]
    assert koha.calls["POST"] == 2


async def test_an_outage_behind_a_proxy_costs_only_the_first_record(koha, journal):
    outage = [502] * 6
    koha.fault = lambda method: outage.pop() if outage else None

    receipts = await load(koha, journal, create(1), create(2), create(3))

    assert [receipt.result for receipt in receipts] == ["unknown", "done", "done"]


async def test_a_lost_create_is_found_by_a_search(koha, journal):
    koha.store(book(NOTE, title="Book 1"))
    koha.fail("POST", "lose")

    (receipt,) = await load(koha, journal, create(1), search=KohaSearch(koha))

    assert (receipt.result, receipt.record_id, receipt.digest) == ("done", "2", digest_of(koha.records["2"], PROFILE))


async def test_an_unknown_create_is_found_once_the_index_has_caught_up(koha, journal):
    koha.fail("POST", "lose")

    early = await load(koha, journal, create(1), search=KohaSearch(koha, lambda record_id: False))
    later = await load(koha, journal, create(1), search=KohaSearch(koha))

    assert results(early + later) == [("unknown", ""), ("done", "1")]
    assert koha.calls["POST"] == 1


async def test_an_earlier_copy_in_the_same_load_is_not_taken_for_a_lost_one(koha, journal):
    koha.fail("POST", None, "drop")

    receipts = await load(koha, journal, create(1), Write("2", "create", create(1).record), search=KohaSearch(koha))

    assert results(receipts) == [("done", "1"), ("unknown", "")]


async def test_receipts_let_a_load_be_undone(koha, journal):
    koha.store(book())
    original = koha.records["1"]
    updated, created = await load(koha, journal, update(koha, "1"), create(2))
    assert lines(koha.records["1"], "500") == [NOTE]

    undoing = [
        Write("1", "update", updated.before, "1", updated.digest),
        Write("2", "delete", None, "2", created.digest),
    ]
    undone = await load(koha, journal, *undoing, name="undo")

    assert results(undone) == [("done", "1"), ("done", "2")]
    assert updated.before == original
    assert [digest_of(record, PROFILE) for record in koha.records.values()] == [digest_of(original, PROFILE)]


async def test_a_record_changed_or_deleted_meanwhile_is_a_conflict(koha, journal):
    writes = [update(koha, koha.store(book())) for _ in range(2)]
    koha.store(book("500 ## $a Edited."), "1")
    del koha.records["2"]

    receipts = await load(koha, journal, *writes, Write("3", "delete", None, "1", writes[0].made_from))

    assert [receipt.result for receipt in receipts] == ["conflict"] * 3
    assert koha.calls["PUT"] == koha.calls["DELETE"] == 0


@pytest.mark.parametrize(("fault", "calls"), [("lose", 1), ("drop", 2)])
async def test_a_lost_update_or_deletion_is_fetched_and_compared(koha, journal, fault, calls):
    koha.store(book())
    koha.fail("PUT", fault)
    (updated,) = await load(koha, journal, update(koha, "1"))
    koha.fail("DELETE", fault)
    (deleted,) = await load(koha, journal, Write("2", "delete", None, "1"))

    assert results([updated, deleted]) == [("done", "1")] * 2
    assert (lines(updated.before, "500"), lines(deleted.before, "500")) == ([], [NOTE])
    assert koha.calls["PUT"] == koha.calls["DELETE"] == calls


async def test_an_update_killed_before_its_receipt_can_still_be_undone(koha, journal):
    write = update(koha, koha.store(book()))
    original = koha.records["1"]
    await killed_load(koha, journal, "save done", write)

    (receipt,) = await load(koha, journal, write)

    assert (receipt.result, receipt.before, koha.calls["PUT"]) == ("done", original, 1)


async def test_a_killed_update_that_was_then_edited_is_unknown(koha, journal):
    write = update(koha, koha.store(book()))
    await killed_load(koha, journal, "save done", write)
    koha.store(book("500 ## $a Edited."), "1")

    assert results(await load(koha, journal, write)) == [("unknown", "1")]
    assert koha.calls["PUT"] == 1


@pytest.mark.parametrize("method", ["GET", "PUT"])
async def test_a_record_that_always_breaks_the_target_does_not_hold_up_the_rest(koha, journal, method):
    write = update(koha, koha.store(book()))
    koha.fault = lambda asked: 500 if asked == method else None

    assert results(await load(koha, journal, write, create(2))) == [("refused", "1"), ("done", "2")]


async def test_a_deleted_record_comes_back_only_from_a_copy(koha, journal):
    receipts = await load(koha, journal, Write("1", "undelete", None, "9"), Write("2", "undelete", book(), "9"))

    assert results(receipts) == [("refused", "9"), ("done", "1")]


def test_an_update_leaves_out_what_a_search_adds_and_keeps_what_it_hides():
    profile = from_values({"name": "both", "fields": {"differ_in_search": ["852", "AVA"]}})
    own = wire("245 10 $a Owls", "852 ## $b Stack", "856 40 $u x")
    searched = wire("245 10 $a Owls", "856 40 $u x", "AVA ## $e available")

    sent, note = based_on_own_copy(searched, own, profile)

    assert sent == own
    assert note.startswith("AVA was not sent")
    assert digest_of(searched, profile) == digest_of(own, profile)


def test_a_jobs_profile_learns_from_the_workers_what_a_search_adds():
    inherited = for_catalogue_of(load_profile("marc21"), PROFILE).fields.differ_in_search

    assert [pattern.text for pattern in inherited] == ["952"]


@pytest.mark.parametrize("seed", range(4))
async def test_lost_replies_and_kills_never_send_a_create_twice(koha, journal, seed):
    chance = random.Random(seed)
    faults = [None] * 12 + ["lose", "lose", "drop", 503, 429]
    koha.fault = lambda method: chance.choice(faults)
    journal.is_killed = lambda step: chance.random() < 0.06
    lagging = KohaSearch(koha, lambda record_id: int(record_id) % 2 == 0)
    writes = [create(number) for number in range(60)]
    target = open_target(koha.url, PROFILE)
    kills, receipts = 0, None
    while receipts is None:
        journal.restart()
        try:
            receipts = await RemoteDestination(target, journal, PROFILE, lagging).write("load", writes)
        except KilledError:
            kills += 1
    await target.close()

    held = {to_pymarc(record).title: record_id for record_id, record in koha.records.items()}
    assert set(Counter(koha.posted).values()) == {1}
    for write, receipt in zip(writes, receipts, strict=True):
        if receipt.result == "done":
            assert receipt.record_id == held[to_pymarc(write.record).title]
        else:
            assert (receipt.result, "not sent again" in receipt.message) == ("unknown", True)
    assert kills
    assert any(receipt.result == "unknown" for receipt in receipts)
    assert any("a search found" in receipt.message for receipt in receipts)


@pytest.mark.parametrize(("name", "tag"), [("koha", "952"), ("alma", "AVA"), ("alma", "AVE"), ("evergreen", "852")])
def test_what_a_systems_search_adds_or_removes_is_no_change(name, tag):
    plain, other = book(), book(f"{tag} ## $a Main")

    assert digest_of(plain, load_profile(name)) == digest_of(other, load_profile(name))
    assert digest_of(plain, load_profile("marc21")) != digest_of(other, load_profile("marc21"))
