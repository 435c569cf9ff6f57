import asyncio
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from importer.catalogue.digests import digest_of
from importer.catalogue.embedded import EmbeddedCatalogue
from importer.catalogue.embedded_views import CatalogueWithoutLoad, LiveCatalogue
from importer.catalogue.local import LocalIndex, embedded_path
from importer.load.embedded import EmbeddedDestination
from importer.load.own_ids import with_own_id
from importer.load.receipt_book import ReceiptBook
from importer.load.writes import Write
from importer.problem import UsageError
from importer.profiles import load_profile
from matchers.api import Role, Term
from tests.rig.records import book

PROFILE = load_profile("marc21")
STORED = Path(__file__).parents[1] / "stored"
FIRST, SECOND = "000000001", "000000002"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "catalogue.db"


@pytest.fixture
def own_profile(tmp_path):
    def make(text):
        (tmp_path / "own.toml").write_text(f"version = 1\n{text}")
        return load_profile(str(tmp_path / "own.toml"))

    return make


async def write(path, *writes, load="a", profile=PROFILE):
    destination = await EmbeddedDestination.open(path, profile)
    try:
        return await destination.write(load, writes)
    finally:
        await destination.close()


def records(path):
    with closing(LocalIndex.open(path, PROFILE)) as index:
        return dict(index.records())


async def found(catalogue, value, role=Role.TITLE):
    hits = await catalogue.search((Term(role, (value,)),), limit=10, known=())
    return [candidate.id for candidate in hits.candidates]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (["001 42", "003 Tern"], ["035 ## $a (Tern)42"]),
        (["001 42"], ["035 ## $a 42"]),
        (["001 ocm00000042"], ["035 ## $a (OCoLC)42"]),
        (["001 ocm00000042", "003 Tern"], ["035 ## $a (Tern)ocm00000042", "035 ## $a (OCoLC)42"]),
        (["001 ocm00000042", "003 OCoLC", "035 ## $a (OCoLC)42"], ["035 ## $a (OCoLC)42"]),
        (["001 42", "003 OCoLC", "035 ## $a (OCoLC)7"], ["035 ## $a (OCoLC)7", "035 ## $a (OCoLC)42"]),
        ([], []),
    ],
)
def test_the_number_that_a_record_came_with_is_kept_in_035(given, kept):
    record = with_own_id(book(*given), "7", PROFILE)

    assert [line for line in record.lines() if line[:3] in ("001", "003", "035")] == ["001 7", *kept]


def test_an_id_in_a_subfield_leaves_001_alone(own_profile):
    record = with_own_id(book("001 42", "003 Tern"), "7", own_profile('[identity]\nid_field = "999 $c"'))

    assert record == book("001 42", "003 Tern", "999 ## $c 7")


async def test_a_key_is_written_once_in_each_load(path):
    create = Write("1", "create", book())

    receipts = await write(path, create, create) + await write(path, create) + await write(path, create, load="b")

    assert [receipt.record_id for receipt in receipts] == [FIRST, FIRST, FIRST, SECOND]
    assert list(records(path)) == [FIRST, SECOND]


async def test_no_record_is_saved_without_its_receipt(path, monkeypatch):
    def fail(*_):
        sqlite3.connect(":memory:").execute("SELECT * FROM absent")

    monkeypatch.setattr(ReceiptBook, "save", fail)

    with pytest.raises(UsageError, match="Cannot write to"):
        await write(path, Write("1", "create", book()))
    assert records(path) == {}


async def test_a_stale_update_is_a_conflict_and_earlier_versions_are_kept(path):
    [made] = await write(path, Write("1", "create", book()))
    original = records(path)[FIRST]

    receipts = await write(
        path,
        Write("2", "update", book(title="Tides"), FIRST, made.digest),
        Write("3", "update", book(title="Stale"), FIRST, made.digest),
        Write("4", "update", book(), "absent"),
    )

    assert [receipt.result for receipt in receipts] == ["done", "conflict", "refused"]
    assert records(path) == {FIRST: book(f"001 {FIRST}", title="Tides")}
    with closing(EmbeddedCatalogue.open(path, PROFILE)) as catalogue:
        assert catalogue.earlier_versions(FIRST) == [original]


async def test_a_reader_sees_each_commit(path):
    with closing(LiveCatalogue(path, PROFILE)) as live:
        assert await found(live, "salt") == []
        await write(path, Write("1", "create", book()))
        assert await found(live, "salt") == [FIRST]
        await write(path, Write("2", "update", book(title="Tides"), FIRST))
        assert (await found(live, "salt"), await found(live, "tides")) == ([], [FIRST])
        await write(path, Write("3", "delete", None, FIRST))
        assert (await found(live, "tides"), (await live.fetch(FIRST)).leader[5]) == ([], "d")
        await write(path, Write("4", "undelete", None, FIRST))
        assert await found(live, "tides") == [FIRST]


async def test_a_catalogue_whose_maker_was_killed_is_made_again(path):
    sqlite3.connect(path).execute("PRAGMA journal_mode = WAL").connection.close()

    with closing(LiveCatalogue(path, PROFILE)) as live:
        await write(path, Write("1", "create", book()))
        assert await found(live, "salt") == [FIRST]


async def test_a_load_sees_every_change_but_its_own(path):
    await write(path, Write("1", "create", book()))
    await write(path, Write("1", "update", book(title="Tides"), FIRST), Write("2", "create", book()), load="own")
    await write(path, Write("2", "create", book(title="Tides")))

    with closing(CatalogueWithoutLoad(path, PROFILE, "own")) as view:
        assert (await found(view, "salt"), await found(view, "tides")) == ([FIRST], ["000000003"])
        assert (await view.fetch(FIRST)).title.startswith("Salt")


async def test_keys_serve_every_profile_that_has_used_the_catalogue(path, own_profile):
    by_order = own_profile('[matching]\nkeys = ["980 $a"]\n[fields]\nsource_id = "SID"\ndeleted = ["STA $a GONE"]')
    plain = await EmbeddedDestination.open(path, PROFILE)
    await plain.write("a", [Write("1", "create", book("980 ## $a PO-1"))])
    with closing(LiveCatalogue(path, by_order)) as live:
        assert await found(live, "PO-1", Role.KEY) == [FIRST]

        await plain.write("a", [Write("2", "create", book("980 ## $a PO-2", "SID ## $c 5 $b tern"))])
        await plain.close()
        await write(path, Write("3", "create", book("STA ## $a GONE", title="Tides")), profile=by_order)

        assert await found(live, "PO-2", Role.KEY) == await found(live, "5tern", Role.SOURCE_ID) == [SECOND]
        assert await found(live, "tides") == []
    with closing(LocalIndex.open(path, PROFILE)) as index, closing(LocalIndex.open(path, by_order)) as other:
        assert (index.fits_profile(), other.fits_profile()) == (True, True)
        assert await found(index, "tides") == ["000000003"]


async def test_several_writers_make_one_catalogue_and_share_no_id(path):
    writes = [Write(str(number), "create", book()) for number in range(30)]

    await asyncio.gather(*(write(path, *writes, load=load) for load in "aabcd"))

    assert len(records(path)) == 120


@pytest.mark.parametrize("sample", ["1/index.db", "catalogue-2/catalogue.db"])
async def test_a_stored_file_is_read_unchanged_and_can_be_loaded_into(path, sample):
    shutil.copy(STORED / sample, path)
    before = records(path)
    record_id, record = next(iter(before.items()))
    word = next(field.subfields[0].value for field in record.fields if field.tag == "245")
    with closing(LiveCatalogue(path, PROFILE)) as live:
        assert record_id in await found(live, word)
        assert path.read_bytes() == (STORED / sample).read_bytes()

        [made] = await write(path, Write("1", "create", book(title="Zebras")), profile=load_profile("melinda"))

        assert await found(live, "zebras") == [made.record_id]
        assert record_id in await found(live, word)
    after = records(path)
    assert digest_of(after.pop(made.record_id), PROFILE) == made.digest
    assert after == before
    assert [each.name for each in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("is_database", [True, False])
async def test_another_programs_file_is_refused_untouched(path, is_database):
    if is_database:
        sqlite3.connect(path).execute("CREATE TABLE t (c)").connection.close()
    else:
        path.write_text("=LDR  not a database")
    before = path.read_bytes()

    with pytest.raises(UsageError, match="not a usable catalogue"):
        await write(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("a.db", Path("a.db")),
        ("file:a.db", Path("a.db")),
        ("file:///data/a%20b.db", Path("/data/a b.db")),
        ("out/", None),
        ("file:out/?format=xml", None),
        ("folder:out", None),
        ("koha+https://catalogue.example.org", None),
    ],
)
def test_a_path_or_a_file_url_names_an_embedded_catalogue(url, named):
    assert embedded_path(url) == named
