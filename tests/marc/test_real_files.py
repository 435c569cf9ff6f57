import copy
import json
import unicodedata

import pytest

from importer.marc import formats
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.structure import repaired_record
from importer.marc.wire import to_pymarc
from tests.rig.real import corpus
from tests.rig.records import payload

pytestmark = pytest.mark.shared


def plain(title):
    return " ".join(unicodedata.normalize("NFC", title).split())


def test_every_awkward_file_gives_its_records(shared):
    for case in json.loads((shared / "data/files.json").read_text()):
        reader = RecordReader(formats.BY_CONTENT_TYPE[case["contentType"]])
        entries = list(reader.read_all(file_chunks(shared / "data/files" / case["file"])))
        titles = [plain(to_pymarc(entry.record)["245"]["a"]) for entry in entries[: len(case["titles"])]]

        assert [bool(entry.record) for entry in entries] == [True] * case["records"], case["file"]
        assert titles in [list(map(plain, right)) for right in (case["titles"], *case.get("alsoAcceptable", []))]


@pytest.mark.parametrize("form", [formats.XML, formats.JSON, formats.ISO2709, formats.MRK, formats.ALEPH])
def test_real_records_survive_each_format(shared, form):
    records = [record.with_id("000000001") for record in corpus(shared)[1000::4]] + [corpus(shared)[1035].with_id("1")]
    # A few have signs for blanks, which every reader mends.
    records = [repaired_record(record.leader, copy.deepcopy(record.fields), []) for record in records]

    assert [e.record.fields for e in RecordReader().read_all([payload(records, form)])] == [r.fields for r in records]
