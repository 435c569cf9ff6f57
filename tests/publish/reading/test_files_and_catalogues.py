import gzip
import sqlite3
import zipfile
from contextlib import closing

import pytest

from importer.catalogue.embedded import EmbeddedCatalogue
from importer.catalogue.local import LocalIndex
from importer.marc.formats import FORMATS, ISO2709, XML
from importer.problem import UsageError
from importer.profiles import load_profile
from importer.publish.outgoing import content_digest
from importer.publish.reading import CatalogueReading
from importer.publish.selection import Selection
from tests.rig.readings import read, read_records
from tests.rig.records import book, payload, wire

BOOKS = [book(f"001 00000000{n}", title=f"Tïdes {n}") for n in range(1, 5)]
IDS = [record.control("001") for record in BOOKS]
DELETED = wire("LDR 00000dam a2200000 i 4500", "001 gone")


def loaded(path, records):
    catalogue = EmbeddedCatalogue.open(path, load_profile("marc21"))
    with catalogue.transaction():
        for record in records:
            catalogue.add(record.control("001"), record, "first")
    return closing(catalogue)


@pytest.mark.parametrize("form", FORMATS, ids=lambda form: form.name)
async def test_every_format_gives_the_same_records_and_digests(tmp_path, form):
    (tmp_path / "dump").write_bytes(gzip.compress(payload(BOOKS, form)))

    result = await read(tmp_path / "dump")

    assert [each.record.fields for each in result.given] == [record.fields for record in BOOKS]
    assert [each.digest for each in result.given] == list(map(content_digest, BOOKS))
    assert result.reading.is_complete


def test_the_digest_that_states_hold_does_not_drift():
    assert content_digest(wire("001 1", "245 10 $a Tïdes")).hex() == "bb0aa1d7573f62e6338576a6311513d3"


def test_an_edited_item_changes_the_digest_though_005_stays():
    before, after = (wire("001 1", "005 20310409023000.0", f"952 ## $p {barcode}") for barcode in "12")

    assert content_digest(before) != content_digest(after)


async def test_one_bad_record_does_not_end_the_reading(tmp_path):
    bad = b"00040nam a2200037 i 4500rubbish\x1d"
    (tmp_path / "dump.mrc").write_bytes(payload(BOOKS[:2], ISO2709) + bad + payload(BOOKS[2:], ISO2709))

    result = await read(tmp_path / "dump.mrc")

    assert result.ids == IDS
    assert [(failed.id, failed.place) for failed in result.failed] == [(None, "record 3")]
    assert not result.reading.is_complete


@pytest.mark.parametrize("form", [ISO2709, XML], ids=lambda form: form.name)
async def test_a_file_that_is_cut_is_incomplete(tmp_path, form):
    (tmp_path / "dump").write_bytes(payload(BOOKS, form)[:-150])

    result = await read(tmp_path / "dump")

    assert result.ids == IDS[:3]
    assert not result.reading.is_complete


async def test_a_file_of_no_bytes_proves_nothing_but_an_empty_collection_does(tmp_path):
    (tmp_path / "none.xml").write_bytes(b"")
    (tmp_path / "empty.xml").write_bytes(payload([], XML))

    assert not (await read(tmp_path / "none.xml")).reading.is_complete
    assert (await read(tmp_path / "empty.xml")).reading.is_complete


async def test_a_file_that_is_rewritten_meanwhile_is_incomplete(tmp_path):
    (tmp_path / "dump").write_bytes(payload(BOOKS))
    reading = CatalogueReading(Selection(source=str(tmp_path / "dump")))

    async for _ in reading:
        (tmp_path / "dump").write_bytes(payload(BOOKS[:1]))

    assert "changed while it was read" in reading.why_incomplete


async def test_an_archive_gives_all_its_files_of_records(tmp_path):
    with zipfile.ZipFile(tmp_path / "dump.zip", "w") as archive:
        archive.writestr("a.mrc", payload(BOOKS[:1], ISO2709))
        archive.writestr("README.txt", "Our records")
        archive.writestr("b.xml", payload(BOOKS[1:], XML))

    result = await read(tmp_path / "dump.zip")

    assert (result.ids, result.reading.is_complete) == (IDS, True)
    assert "README.txt was passed over" in result.reading.notes[0]


@pytest.mark.parametrize("content", [None, b"title,isbn\n", b"SQLite format 3\0" + b"x" * 200])
async def test_what_is_no_source_is_refused_by_name(tmp_path, content):
    if content:
        (tmp_path / "thing").write_bytes(content)

    with pytest.raises(UsageError, match="thing"):
        await read(tmp_path / "thing")


UNCLEAR = [
    wire("001 1", "245 00 $a A"),
    wire("245 00 $a B"),
    wire("001 1", "245 00 $a C"),
    wire("001 1", "245 00 $a A"),
]


async def test_a_run_with_state_reports_missing_and_repeated_ids(tmp_path):
    result = await read_records(tmp_path, UNCLEAR)

    assert result.ids == ["1"]
    assert [(failed.id, failed.cause.partition(". ")[0]) for failed in result.failed] == [
        (None, "It has no id in 001"),
        (None, "Its id, 1, is also that of record 1"),
    ]
    assert result.reading.left_out == {"repeated exactly": 1}


async def test_a_run_without_state_gives_them_all_unaltered(tmp_path):
    result = await read_records(tmp_path, UNCLEAR, needs_ids=False)

    assert [each.record for each in result.given] == UNCLEAR
    assert len(set(result.ids)) == 4


async def test_the_id_is_where_the_profile_says(tmp_path):
    assert (await read_records(tmp_path, [wire("001 ocm1", "999 ## $c 77")], profile="koha")).ids == ["77"]


async def test_a_deleted_record_goes_out_of_a_file_but_not_out_of_a_catalogue(tmp_path):
    with loaded(tmp_path / "our.db", [DELETED]):
        assert (await read(tmp_path / "our.db")).reading.left_out == {"marked as deleted": 1}
        assert (await read(tmp_path / "our.db", status=["d"])).ids == ["gone"]
    assert (await read_records(tmp_path, [DELETED])).ids == ["gone"]
    assert (await read_records(tmp_path, [DELETED], marked_deleted="omit")).ids == []


async def test_an_index_is_read_by_its_url(tmp_path):
    with closing(LocalIndex.create(load_profile("marc21"), tmp_path / "an index.db")) as index:
        for record in BOOKS:
            index.add(record.control("001"), record)
        index.save()

    result = await read((tmp_path / "an index.db").as_uri())

    assert ([each.record for each in result.given], result.reading.total) == (BOOKS, 4)


async def test_a_catalogue_is_read_as_it_stood_while_a_loader_writes(tmp_path):
    with loaded(tmp_path / "our.db", BOOKS) as catalogue:
        reading, records = CatalogueReading(Selection(source=str(tmp_path / "our.db"))), []
        async for each in reading:
            records.append(each.record)
            with catalogue.transaction():
                catalogue.remove(IDS[-1], "second")
                catalogue.add(f"9{each.id}", book(), "second")

    assert (records, reading.is_complete) == (BOOKS, True)


async def test_a_damaged_row_fails_by_its_id_and_the_reading_is_whole(tmp_path):
    with loaded(tmp_path / "our.db", BOOKS), closing(sqlite3.connect(tmp_path / "our.db")) as database, database:
        database.execute("UPDATE records SET data = x'00' WHERE id = ?", (IDS[1],))

    result = await read(tmp_path / "our.db")

    assert ([failed.id for failed in result.failed], len(result.ids)) == ([IDS[1]], 3)
    assert result.reading.is_complete
