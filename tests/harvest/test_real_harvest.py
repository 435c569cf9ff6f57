from itertools import islice

import pytest

from importer.marc.entry import UnwritableError
from importer.marc.marcxml import write_marcxml
from tests.rig.generated import generated_books
from tests.rig.real import corpus
from tests.rig.repository import check_increments

pytestmark = pytest.mark.shared


def fits_in_xml(record):
    try:
        return bool(write_marcxml(record, 1))
    except UnwritableError:
        return False


def test_ten_thousand_real_records_and_then_only_the_changes(importer, addresses, api, start_worker, shared):
    start_worker()
    records = list(islice(filter(fits_in_xml, corpus(shared)), 10_000))
    assert len(records) == 10_000
    check_increments(importer, addresses, api, records, list(generated_books(20)))
