import pytest

from importer.decision.outcome import Description, Reason, Skipped
from importer.decision.request import Cataloger, Instructions, Operation, Request
from importer.marc.entry import Entry
from importer.marc.wire import to_pymarc
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.profiles import load_profile
from importer.settings import MatchSettings
from tests.rig.catalogue import HISTORY, OWLS, SALT, SALT_FIELDS, WITHDRAWN
from tests.rig.records import book, lines

UPDATE = Operation.UPDATE
NORTH = Cataloger("TESTER", frozenset({"NORTH"}))


class FieldIndex:
    async def fetch(self, record_id):
        if record_id == "000000666":
            raise ZeroDivisionError
        found = [record for record in (SALT, OWLS, WITHDRAWN) if record.control("001") == record_id]
        return to_pymarc(found[0]) if found else None


async def process(record, profile="melinda", record_id=None, **instructions):
    request = Request(Instructions(**instructions), Entry(record, position=1), record_id)
    rules = load_profile(profile)
    return await Pipeline(rules, DuplicateFinder.configured(rules, MatchSettings()), FieldIndex()).process(request)


async def test_a_record_is_described_as_it_came():
    record = book(
        "001 9", "003 X", "020 ## $z 1 $a 2", "035 ## $a (V)1 $z (V)2", "SID ## $c 5 $b north", title="(Who?)"
    )

    assert (await process(record)).description == Description("Who", ["(X)9", "(V)1", "(V)2", "(north)5"], ["1"])
    assert (await process(record, operation=UPDATE)).description.source_ids == ["(X)9"]


async def test_local_fixes_are_made_only_under_their_profile():
    fields = [
        "035 ## $a (FI-TATI)12",
        "700 1# $a Lund, Bo. $0 (FI-ASTERI-N)000000001",
        "856 40 $u https://example.org $9 MELINDA<TEMP>",
        "984 ## $a NEVER-PREFER-IN-MERGE",
    ]

    assert lines((await process(book(*fields))).result, "700", "856", "984", "SID") == [
        "700 1# $a Lund, Bo. $0 (FIN11)000000001",
        "856 40 $u https://example.org",
        "SID ## $c 12 $b tati",
    ]
    assert (await process(book(*fields), "marc21")).result == book(*fields)


@pytest.mark.parametrize(
    ("field", "code", "passes_elsewhere"),
    [
        ("003 OTHER", "foreign_003", True),
        ("500 ## $a a$$b", "forbidden_text", True),
        ("500 ##" + (" $a " + "ä" * 7_500) * 3, "too_long", True),
        ("500 ##" + (" $a " + "x" * 8_880) * 5, "too_long", True),  # Only with its continuation lines.
        ("500 ## $a " + "x" * 10_000, "long_subfield", True),
        ("500 ## $a a\tb", "control_character", False),
    ],
    ids=range(6),
)
async def test_what_the_catalogue_cannot_store_is_refused(field, code, passes_elsewhere):
    outcome = await process(book(field))

    assert (outcome.verdict.reason, outcome.problems[0].code, outcome.result) == (Reason.INVALID, code, None)
    assert (await process(book(field), "marc21")).is_accepted == passes_elsewhere


@pytest.mark.parametrize(
    ("record", "record_id", "reason"),
    [
        (book(), None, Reason.NO_ID),
        (book("001 abc"), None, Reason.NO_ID),
        (book(), "99", Reason.NOT_FOUND),
        (book(), "5003", Reason.NOT_FOUND),
        (book(HISTORY), "5002", Reason.FORBIDDEN),
        (book("LOW ## $a NORTH"), "5001", Reason.CONFLICT),
        (book(), "666", Reason.FAILED),
    ],
)
async def test_an_update_is_refused(record, record_id, reason):
    assert (await process(record, record_id=record_id, operation=UPDATE, cataloger=NORTH)).verdict.reason is reason


async def test_only_undeleting_may_touch_a_deleted_record():
    assert (await process(None, record_id="5003", operation=Operation.FIX, fix_type="UNDEL")).is_accepted
    assert not (await process(None, record_id="5003", operation=Operation.FIX, fix_type="DELET")).is_accepted


async def test_an_update_is_skipped_only_if_nothing_of_substance_changed():
    same = book(*reversed(SALT_FIELDS), "005 20250101000000.0", "LDR 01234cam a2200099 i 4500")
    edited = book(*SALT_FIELDS, "500 ## $a New.")

    assert isinstance((await process(same, operation=UPDATE, skip_unchanged=True)).verdict, Skipped)
    assert (await process(edited, operation=UPDATE, skip_unchanged=True)).is_accepted


async def test_a_description_that_would_not_fit_in_message_headers_refuses_the_record():
    assert (await process(book(title="x" * 200_000), "marc21")).problems[0].code == "too_large"


async def test_an_added_source_id_stands_before_the_owners_and_is_described():
    outcome = await process(book("035 ## $a (FI-TATI)12", "LOW ## $a NORTH"))

    assert [field.tag for field in outcome.result.fields[-2:]] == ["SID", "LOW"]
    assert outcome.description.source_ids == ["(FI-TATI)12", "(tati)12"]


@pytest.mark.parametrize("mark", ["LDR 00000dam a2200000 i 4500", "STA ## $a DELETED"])
async def test_a_deleted_record_is_a_withdrawal_unless_the_profile_lets_it_through(mark, tmp_path):
    (tmp_path / "migration.toml").write_text('version = 1\nextends = "melinda"\n[fixes]\ncreate_deleted_records = true')
    outcome = await process(book(mark))

    assert (outcome.verdict.is_withdrawal, outcome.result, outcome.warnings[0].code) == (True, None, "withdrawal")
    assert (await process(book(mark), str(tmp_path / "migration.toml"))).result == book(mark)
