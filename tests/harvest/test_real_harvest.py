from itertools import islice

import pytest

from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.marc.entry import UnwritableError
from importer.marc.marcxml import write_marcxml
from importer.profiles import load_profile
from importer.rules.identity import deletion_mark
from importer.rules.storable import make_storable
from tests.rig.generated import generated_books
from tests.rig.real import corpus
from tests.rig.repository import check_increments

pytestmark = pytest.mark.shared
PROFILE = load_profile("melinda")


def can_be_sent_and_loaded(record):
    outcome = Outcome(1, Operation.CREATE, result=record)
    if deletion_mark(record, PROFILE) or make_storable(outcome, PROFILE.limits):
        return False
    try:
        return bool(write_marcxml(record, 1))
    except UnwritableError:
        return False


@pytest.mark.parametrize(("count", "step"), [(1500, 7), pytest.param(10_000, 1, marks=pytest.mark.slow)])
def test_real_records_and_then_only_the_changes(importer, addresses, api, start_worker, shared, count, step):
    start_worker()
    records = list(islice(filter(can_be_sent_and_loaded, corpus(shared)[::step]), count))
    assert len(records) == count
    check_increments(importer, addresses, api, records, list(generated_books(20)))
