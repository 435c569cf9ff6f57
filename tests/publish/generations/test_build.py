import subprocess
import sys
from pathlib import Path

import pytest

from importer.problem import UsageError
from importer.profiles import as_values, from_values, load_profile
from importer.publish.changes import LargeDeletionError
from importer.publish.generations.generation import Filters, Generation
from importer.publish.generations.repository import Repository
from importer.publish.generations.sets import sets_of
from tests.rig.publishing import START, numbered, titled
from tests.rig.records import payload, wire

BRANCHES = {"sets_from": ("branch=952 $a",)}


def untyped(record_id):
    return wire("LDR 00000n?m a2200000 i 4500", f"001 {record_id}", "245 00 $a Another title")


async def test_only_what_changed_gets_a_new_datestamp(publisher):
    first = await publisher.build(numbered(1, 2, 3))
    second = await publisher.build([titled(1), titled(2, title="Tide tables"), titled(4)])
    third = await publisher.build()

    assert (second.new, second.changed, second.unchanged, second.deleted) == (1, 1, 1, 1)
    assert (third.new, third.changed, third.unchanged, third.deleted) == (0, 0, 3, 0)
    assert publisher.datestamps() == {"1": first.datestamp} | dict.fromkeys("234", second.datestamp)


async def test_changes_are_stamped_at_the_switch_and_not_at_the_start(publisher):
    def take_an_hour(report):
        publisher.clock.now = START + 3600

    await publisher.build(numbered(*range(500)), progress=take_an_hour)

    assert set(publisher.datestamps().values()) == {"2030-03-17T18:46:40Z"}
    assert publisher.names() == ["2030-03-17T184640Z"]
    assert publisher.clock.now == START + 3601  # A harvest that starts now is not sent them again next time.


async def test_a_deletion_outlives_pruning_with_its_sets_and_time(publisher):
    await publisher.build([titled(1), titled(2, "952 ## $a Old Town")], **BRANCHES)
    deletion = await publisher.build(numbered(1), keep=1)
    await publisher.build(keep=1)

    gone = publisher.served()["2"]
    assert (gone.marcxml, gone.sets, gone.datestamp) == (None, ["branch:Old_Town"], deletion.datestamp)
    assert publisher.current().sets() == [("branch", "branch"), ("branch:Old_Town", "Old Town")]
    assert len(publisher.names()) == 1


async def test_a_deleted_record_may_come_back(publisher):
    await publisher.build(numbered(1, 2))
    await publisher.build(numbered(1))
    report = await publisher.build(numbered(1, 2))

    assert report.new == 1
    assert publisher.served()["2"].marcxml
    assert publisher.datestamps()["2"] == report.datestamp


async def test_a_failed_record_keeps_its_last_version_and_is_tried_again(publisher):
    first = await publisher.build(numbered(1, 2))
    report = await publisher.build([titled(1), untyped(2), untyped(3)])

    assert (report.failed, report.kept, report.deleted, report.is_success) == (2, 1, 0, False)
    assert "id 2: It cannot be made valid MARCXML: leader/06" in report.first_failures[0]
    assert b"Salt roads" in publisher.served()["2"].marcxml
    assert publisher.datestamps() == dict.fromkeys("12", first.datestamp)
    assert (await publisher.build([titled(1), titled(2, title="Mended")])).changed == 1


async def test_an_incomplete_reading_deletes_nothing(publisher):
    await publisher.build(numbered(*range(30)))
    report = await publisher.build(payload([titled(0, title="Tides"), *numbered(1, 2)])[:-40])

    assert (report.status, report.changed, report.deleted, report.records) == ("incomplete", 1, 0, 30)
    assert all(record.marcxml for record in publisher.served().values())


async def test_a_large_deletion_changes_nothing_until_it_is_allowed(publisher):
    first = await publisher.build(numbered(*range(30)))

    with pytest.raises(LargeDeletionError, match="--allow-deletions"):
        await publisher.build(numbered(1), keep=1)

    assert publisher.names() == [first.generation]
    assert (await publisher.build(allow_deletions=True)).deleted == 29


async def test_a_source_that_is_not_marc_makes_no_generation(publisher):
    first = await publisher.build(numbered(1))

    with pytest.raises(UsageError):
        await publisher.build(b"Dear colleague, the dump is late.", keep=1)

    assert publisher.names() == [first.generation]


async def test_a_trial_is_neither_served_nor_counted(publisher):
    first = await publisher.build(numbered(*range(30)))
    for limit in (5, 2):
        trial = await publisher.build(numbered(*range(40, 50)), limit=limit, keep=1)

    assert (trial.records, trial.deleted, trial.is_success) == (2, 0, True)
    assert [record.id for record in Generation(publisher.folder / "trial").records()] == ["40", "41"]
    assert publisher.names() == [publisher.current().name] == [first.generation]
    assert (await publisher.build(numbered(*range(30)))).unchanged == 30


async def test_pruning_keeps_the_newest_and_touches_nothing_else(publisher):
    (publisher.folder / "notes").mkdir(parents=True)
    names = [(await publisher.build(numbered(1), keep=2)).generation for _ in range(4)]

    assert publisher.names() == names[2:]
    assert (publisher.folder / "notes").is_dir()


async def test_a_change_of_sets_is_a_change_and_pages_follow_it(publisher):
    records = [titled(1, "952 ## $a Quay", "952 ## $a Hill"), titled(2, "952 ## $a Quay"), titled(3)]
    await publisher.build(records)
    report = await publisher.build(**BRANCHES)

    generation = publisher.current()
    assert (report.changed, report.unchanged) == (2, 1)
    for filters, ids in [
        (Filters(), "312"),
        (Filters(set_spec="branch"), "12"),
        (Filters(set_spec="branch:Hill"), "1"),
        (Filters(set_spec="bran"), ""),
        (Filters(latest=START), "3"),
        (Filters(latest=START, set_spec="branch"), ""),
        (Filters(earliest=START + 1), "12"),
        (Filters(earliest=START + 2), ""),
    ]:
        assert [record.id for record in generation.page(filters, 0, 10)] == list(ids)
        assert generation.count(filters) == len(ids)


async def test_a_profile_gives_sets_extra_records_and_the_repository(publisher, tmp_path):
    (tmp_path / "ours.json").write_bytes(payload([titled("c1", "502 ## $a Thesis"), titled(1, title="A clash")]))
    (tmp_path / "profile.toml").write_text("""version = 1
        [publish]
        repository_name = "Tern Library"
        identifier_prefix = "tern.example"
        admin_emails = ["ada@tern.example"]
        extra_records = ["ours.json"]
        sets = [{ spec = "type:theses", name = "Theses", where = "502" }, { spec = "maps", where = "LDR/06 e" }]""")

    report = await publisher.build(numbered(1), profile=tmp_path / "profile.toml")

    generation = publisher.current()
    assert generation.repository == Repository("Tern Library", "oai:tern.example:", ("ada@tern.example",))
    assert generation.sets() == [("maps", "maps"), ("type", "type"), ("type:theses", "Theses")]
    assert generation.get("c1").sets == ["type:theses"]
    assert b"Salt roads" in generation.get("1").marcxml
    assert "id 1, ours.json: Another record has the same id" in report.first_failures[0]
    assert report.notes == []


async def test_sets_see_fields_that_shaping_removes_but_not_staff_only_ones(publisher, tmp_path):
    (tmp_path / "profile.toml").write_text("""version = 1
        [export]
        level = "bibliographic"
        staff_only_records = ["942 $n 1"]
        staff_only_holdings = ["852 $x staff"]""")
    options = {"profile": tmp_path / "profile.toml", "sets_from": ("at=852 $b",)}
    held = titled(1, "852 ## $b Quay", "852 ## $b Vault $x staff")
    await publisher.build([held, titled(2)], **options)

    await publisher.build([held, titled(2, "942 ## $n 1")], **options)

    served = publisher.served()
    assert served["1"].sets == ["at:Quay"]
    assert b"Quay" not in served["1"].marcxml
    assert served["2"].marcxml is None


async def test_forgotten_sets_are_noted_once(publisher):
    await publisher.build([titled(number, "952 ## $a Quay") for number in (1, 2)], **BRANCHES)
    kept = await publisher.build([titled(2, "952 ## $a Hill")], **BRANCHES)
    forgotten, later = await publisher.build(), await publisher.build()

    noted = ["does not make: branch." in " ".join(report.notes) for report in (kept, forgotten, later)]
    assert noted == [False, True, False]


async def test_a_forgotten_profile_is_refused_and_a_dropped_one_noted_once(publisher):
    await publisher.build([titled(1), titled(2, "942 ## $n 1")], profile="koha")
    with pytest.raises(UsageError, match="built with the profile koha"):
        await publisher.build()
    forgotten, later = await publisher.build(staff_only="include"), await publisher.build()

    assert ["with the profile koha" in " ".join(report.notes) for report in (forgotten, later)] == [True, False]


async def test_the_repository_lasts_and_its_prefix_cannot_change(publisher):
    await publisher.build(numbered(1), identifier_prefix="oai:tern.example:", repository_name="Tern\x0b Library")
    report = await publisher.build()

    assert publisher.current().repository == Repository("Tern Library", "oai:tern.example:")
    assert ["--admin-email" in note for note in report.notes] == [True]
    with pytest.raises(UsageError, match="new folder"):
        await publisher.build(identifier_prefix="oai:gull.example:")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"identifier_prefix": "tern"}, "--identifier-prefix is 'tern'. It should hold your domain"),
        ({"admin_emails": ("root@localhost",)}, "--admin-email .* a dot in its domain"),
        ({"sets": ("maps",)}, "--set .* = between them"),
        ({"sets": ("old maps=LDR/06 e",)}, "spec may have only"),
        ({"sets_from": ("branch=952$a",)}, "--sets-from .* Put a space"),
        ({"extra_records": ("absent.mrk",)}, "absent.mrk: No such file"),
    ],
)
async def test_a_wrong_option_is_named_before_the_folder_is_made(publisher, options, said):
    with pytest.raises(UsageError, match=said):
        await publisher.build(numbered(1), **options)

    assert not publisher.folder.exists()


@pytest.mark.parametrize("record_id", ["a b", "50%", "%41", "(XX)ä/1?", "a#b"])
def test_an_identifier_leads_back_to_its_id(record_id):
    identifier = Repository().identifier(record_id)

    assert identifier.isascii() and not {" ", "#"} & set(identifier)
    assert Repository().record_id(identifier) == record_id
    assert Repository().record_id(identifier.replace("library", "other")) is None


def test_the_manuals_profile_loads_and_can_be_stored(tmp_path):
    page = (Path(__file__).parents[3] / "docs/publishing.md").read_text(encoding="utf-8")
    (tmp_path / "profile.toml").write_text(page.split("```toml")[1].split("```")[0])

    stored = from_values(as_values(load_profile(str(tmp_path / "profile.toml"))))

    record = titled(1, "502 ## $a Thesis", "952 ## $a Old Town")
    assert sets_of(record, stored.publish.sets) == {"branch:Old_Town": "Old Town"}


def test_building_needs_neither_mongodb_nor_rabbitmq():
    code = "import sys, importer.cli.outgoing.publishing; print({'pymongo', 'aio_pika'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
