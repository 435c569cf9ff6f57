"""The real records that have text beyond ASCII, written in older encodings and read with no encoding named."""

import contextlib
from functools import cache

import pytest

from importer.marc.reader import RecordReader
from tests.rig.encoded import as_iso, as_mrk, composed
from tests.rig.real import corpus

pytestmark = pytest.mark.shared
ONE_FILE = 100_000


@cache
def written(shared, write, encoding):
    pairs = []
    for record in corpus(shared):
        if not "".join(record.lines()).isascii():
            with contextlib.suppress(UnicodeEncodeError):
                pairs.append((composed(record), write(composed(record), encoding)))
    return pairs


def subfields(record):
    """Control fields are left out, since reading rightly changes the blanks of a few."""
    return [(field.tag, field.subfields) for field in record.fields]


def misread(pairs, records_a_file):
    wrong = []
    for start in range(0, len(pairs), records_a_file):
        records, chunks = zip(*pairs[start : start + records_a_file], strict=True)
        for record, entry in zip(records, RecordReader().read_all(chunks), strict=True):
            if not entry.record or subfields(composed(entry.record)) != subfields(record):
                wrong.append(entry)
    return wrong


@pytest.mark.parametrize("write", [as_iso, as_mrk])
@pytest.mark.parametrize("encoding", ["cp1252", "marc-8", "utf-8", "cp1250", "iso-8859-2", "cp1251", "cp866"])
def test_every_record_of_a_large_file_keeps_its_letters(shared, write, encoding):
    pairs = written(shared, write, encoding)

    assert len(pairs) > 25
    assert misread(pairs, ONE_FILE) == []


@pytest.mark.parametrize(
    ("encoding", "records_a_file", "most"),
    [("cp1252", 10, 0.005), ("cp1252", 1, 0.04), ("marc-8", 10, 0.005), ("marc-8", 1, 0.02), ("cp1250", 1, 0.05)],
)
def test_few_records_of_small_files_are_misread(shared, encoding, records_a_file, most):
    pairs = written(shared, as_iso, encoding)

    assert len(misread(pairs, records_a_file)) <= most * len(pairs)
