import pytest

from importer.decision.request import Instructions, Operation, Request
from importer.marc.entry import Entry
from importer.marc.wire import to_pymarc
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.intake import identify
from importer.pipeline.one_record import Pipeline
from importer.profiles import load_profile
from importer.settings import MatchSettings
from tests.rig.records import book, lines

JOINED, PARTED = "Caf\xe9", "Cafe\u0301"


def asking_for(form):
    profile = load_profile("marc21")
    return profile.model_copy(update={"fixes": profile.fixes.model_copy(update={"unicode_form": form})})


@pytest.mark.parametrize(("form", "texts"), [("", [JOINED, PARTED]), ("NFC", [JOINED] * 2), ("NFD", [PARTED] * 2)])
def test_a_record_that_is_only_split_gets_the_profiles_form(form, texts):
    record = book(f"500 ## $a {JOINED}", f"500 ## $a {PARTED}")

    outcome = identify(Request(Instructions(), Entry(record, position=1)), asking_for(form))

    assert lines(outcome.result, "500") == [f"500 ## $a {text}" for text in texts]


async def test_what_a_merge_keeps_of_the_stored_record_gets_the_form_too():
    class OneRecord:
        async def fetch(self, record_id):
            return to_pymarc(book("001 000000001", f"500 ## $a {JOINED}"))

    profile = asking_for("NFD")
    pipeline = Pipeline(profile, DuplicateFinder.configured(profile, MatchSettings()), OneRecord())
    entry = Entry(book("001 000000001"), position=1)

    outcome = await pipeline.process(Request(Instructions(operation=Operation.UPDATE, merge=True), entry))

    assert lines(outcome.result, "500") == [f"500 ## $a {PARTED}"]
