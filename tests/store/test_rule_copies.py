import os
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from random import Random

import pytest
from bson import json_util

from importer.decision.request import Decision
from importer.problem import UsageError
from importer.profiles import as_values, load_profile
from importer.store.database import Database
from importer.store.rule_copies import Copy, KeptRules, RuleCopies
from tests.rig.loads import RECIPES
from tests.rig.quick_store import collections as collections

SAMPLE = Path(__file__).parents[1] / "stored/rules-1/collections.json"


@pytest.fixture
async def copies(collections):
    with closing(Database(os.environ["MONGO_URI"])) as database:
        yield RuleCopies(database)


@pytest.mark.parametrize("name", ["melinda", *map(str, sorted(RECIPES.glob("*.toml")))], ids=os.path.basename)
def test_a_copy_is_the_same_profile(name):
    profile = load_profile(name)

    assert as_values(Copy.of_profile(profile).as_profile()) == as_values(profile)


async def test_a_copy_larger_than_a_document_is_stored_once_and_mended_if_half_written(copies, collections):
    copy = Copy(Random(1).randbytes(17 << 20))
    await copies.keep(copy)
    collections["importer.rules"].delete_one({"_id": f"{copy.digest}/1"})
    with pytest.raises(UsageError, match="is gone"):
        await copies.read(copy.digest)

    assert await copies.read(await copies.keep(copy)) == copy
    assert collections["importer.rules"].count_documents({}) == 3


async def test_only_old_copies_that_nothing_uses_are_removed(copies, collections):
    sent, in_force, decisions, _, kept_again = [await copies.keep(Copy(b"%d" % number)) for number in range(5)]
    collections["sources"].insert_one(KeptRules(sent=sent).as_keys())
    collections["prio"].insert_one(KeptRules(in_force=in_force).as_keys())
    collections["bulk"].insert_one(KeptRules(decisions=decisions).as_keys())
    collections["importer.rules"].update_many({}, {"$set": {"keptAt": datetime(2001, 1, 1, tzinfo=UTC)}})
    await copies.keep(Copy(b"4"))

    await copies.remove_unused(datetime.now(UTC) - timedelta(days=1))

    assert set(collections["importer.rules"].distinct("digest")) == {sent, in_force, decisions, kept_again}


async def test_rules_stored_in_the_first_format_open(copies, collections):
    stored = json_util.loads(SAMPLE.read_text())
    collections["importer.rules"].insert_many(stored["importer.rules"])

    kept = KeptRules.of(stored["bulk"][0])

    profile = (await copies.read(kept.in_force)).as_profile()
    assert (kept.load_date, profile.rule_names[0]) == (date(2026, 12, 23), "Only our item numbers")
    assert "0556-C" in profile.lists["selected"]
    assert await copies.decisions_of(kept) == {2: Decision("merge", "000000004"), 7: Decision("skip")}
