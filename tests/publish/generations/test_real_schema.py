"""Our own rules against the Library of Congress's schema, which is not in the repository."""

import gzip
import random
from collections import Counter

import msgspec
import pytest
from lxml import etree

from importer.marc.entry import UnwritableError
from importer.marc.marcxml import NAMESPACE, write_marcxml
from importer.marc.wire import WireField, WireRecord
from importer.publish.generations.schema import conforming, finished_marcxml

pytestmark = pytest.mark.shared
CHARACTERS = [*map(chr, range(128)), "é", "\xa0", "\ufffe", "\u212a"]


@pytest.fixture(scope="module")
def schema(shared):
    return etree.XMLSchema(file=str(shared / "rig/oai/xsd/MARC21slim.xsd"))


@pytest.fixture(scope="module")
def corpus(shared):
    with gzip.open(shared / "data/corpus.jsonl.gz") as file:
        return file.readlines()


def verdict(record, schema):
    """Ours, once the schema has been seen to agree with it."""
    try:
        plain = write_marcxml(record, 1).replace(b"<record>", f'<record xmlns="{NAMESPACE}">'.encode())
        is_valid = schema.validate(etree.fromstring(plain))
    except UnwritableError:
        is_valid = False
    try:
        repaired, repairs = conforming(record)
    except UnwritableError:
        assert not is_valid, record
        return "failed"
    assert is_valid == (not repairs), record
    schema.assertValid(etree.fromstring(finished_marcxml(repaired)))
    return "repaired" if repairs else "valid"


def damage(record, chance):
    def with_one_changed(text):
        place = chance.randrange(len(text) or 1)
        return text[:place] + chance.choice(CHARACTERS) + text[place + 1 :]

    field = chance.choice(record.fields)
    parts = [(record, "leader"), (record, "leader"), (field, "tag")]
    if field.value is None:
        subfield = chance.choice(field.subfields)
        parts += [(field, "ind1"), (field, "ind2"), (subfield, "code"), (subfield, "value")]
    else:
        parts.append((field, "value"))
    if chance.random() < 0.1:
        added = WireField(chance.choice(["000", "007", "009", "00a", "FMT", "500"]), chance.choice(["x", None]))
        added.ind1, added.ind2, added.subfields = " ", " ", chance.choice([[], field.subfields])
        record.fields.insert(chance.randrange(len(record.fields)), added)
    else:
        owner, name = chance.choice(parts)
        setattr(owner, name, with_one_changed(getattr(owner, name)))
    return record


def test_they_agree_on_the_corpus(corpus, schema):
    verdicts = Counter(verdict(msgspec.json.decode(line, type=WireRecord), schema) for line in corpus)

    assert verdicts == {"valid": len(corpus) - 107, "repaired": 107}


def test_they_agree_on_damaged_records(corpus, schema):
    chance = random.Random(16)
    records = (msgspec.json.decode(line, type=WireRecord) for line in chance.sample(corpus, 4000))

    verdicts = Counter(verdict(damage(record, chance), schema) for record in records)

    assert min(verdicts[name] for name in ("valid", "repaired", "failed")) > 200
