import json
import re
from collections import Counter
from copy import deepcopy

import pytest
from lxml import etree

from importer.kinds.patrons.from_xml import SCHEMA
from importer.kinds.reading.xml_entries import xml_reader
from importer.marc.entry import BrokenPayloadError

pytestmark = pytest.mark.shared

PERSONAL = ("patronID", "first", "surname", "barcode", "addressLine", "city", "emailAddress", "telephoneNumber", "note")


@pytest.fixture
def samples(shared):
    described = [each for each in json.loads((shared / "data/ingests.json").read_text()) if each["kind"] == "patrons"]
    return [((shared / "data/ingests" / each["file"]).read_bytes(), each) for each in described]


def test_each_sample_gives_its_recorded_answers(load, stored, samples, tmp_path):
    assert len(samples) == 2
    for file, answers in samples:
        assert load(file) == ["CREATED"] * answers["patrons"]
        rows = stored().values()
        assert len(rows) == answers["distinctIds"]
        assert Counter(row["borrowerType"] for row in rows) == answers["borrowerTypes"]
        assert sum(not row["barcode"] for row in rows) == load.out.count("no_barcode") == answers["emptyBarcodes"]
        addresses = sum(len(row.get("addresses", ())) for row in rows)
        assert addresses == answers["addresses"] - answers["addressesWithoutText"]
        (tmp_path / "c.db").unlink()


def test_the_samples_load_in_turn_and_no_output_has_their_values(load, samples, tmp_path):
    (first, _), (update, _) = samples
    turns = [(first, False, "REJECTED", 51), (first, True, "CREATED", 51), (first, True, "SKIPPED", 51)]
    for file, add, status, count in [*turns, (update, False, "UPDATED", 43), (update, False, "SKIPPED", 43)]:
        load(file, add=add, dry_run=True, as_json=False, list_all=True, report=tmp_path / "report.html")
        assert f"Total {count}:" in load.out and f"{count} {status.lower()}" in load.out
        shown = load.out + load.err + (tmp_path / "report.html").read_text()
        assert [each.split()[0] for each in load(file, add=add, report=tmp_path / "report.csv")] == [status] * count
        shown += load.out + load.err + (tmp_path / "report.csv").read_text()
        values = re.findall(rf"<(?:{'|'.join(PERSONAL)})>([^<\s][^<]*)<", file.decode())
        assert len(values) > 300
        assert [value for value in values if value in shown] == []


def follows_our_schema(root):
    reader = xml_reader(SCHEMA)
    try:
        return bool([*reader.feed(etree.tostring(root)), *reader.close()])
    except BrokenPayloadError:
        return False


DAMAGE = {
    "removed": lambda element: element.getparent().remove(element),
    "repeated": lambda element: element.addnext(deepcopy(element)),
    "moved": lambda element: element.getparent().append(element),
    "renamed": lambda element: setattr(element, "tag", element.tag + "s"),
    "reworded": lambda element: setattr(element, "text", "x"),
}


def test_our_schema_gives_the_verdicts_of_the_two_published_ones(shared, samples):
    names = ("ole-patrons.xsd", "ole-patrons-older.xsd")
    current, older = (etree.XMLSchema(file=str(shared / "data/ingests" / name)) for name in names)
    verdicts = Counter()
    for file, answers in samples:
        group = etree.fromstring(file)
        assert current.validate(group) == answers["valid"]
        assert older.validate(group) == answers["validAgainstOlderSchema"]
        for entry in group[:3]:
            for place in range(1, len(list(entry.iter()))):
                for name, damage in DAMAGE.items():
                    root = deepcopy(entry)
                    element = list(root.iter())[place]
                    damage(element)
                    is_valid = current.validate(with_sources(root)) or older.validate(root)
                    assert follows_our_schema(root) == is_valid, (name, element.tag)
                    verdicts[is_valid] += 1
    assert min(verdicts[True], verdicts[False]) > 100


def with_sources(root):
    """We take the two versions mixed in one file, too."""
    root = deepcopy(root)
    for kind, source in (("emailAddressType", "emailSource"), ("telephoneNumberType", "phoneSource")):
        for element in root.findall(f".//{{*}}{kind}"):
            if element.getparent().find(f"{{*}}{source}") is None:
                element.addnext(etree.Element(f"{{{SCHEMA.namespace}}}{source}"))
    return root
