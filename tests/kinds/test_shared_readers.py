import copy
import random

import pytest
from lxml import etree

from importer.kinds.locations.location import COLUMNS, SCHEMA
from importer.kinds.reading.csv_rows import csv_reader
from importer.kinds.reading.xml_entries import xml_reader
from importer.marc.entry import BrokenPayloadError

VALUES = {"locationCode": "SECRET", "locationName": "Bibliothèque & café", "locationLevelCode": "LIBRARY"}
XML = (SCHEMA.opening + SCHEMA.written(VALUES) + SCHEMA.closing).decode()
TABLE = 'Shelves\r\n\r\nCODE;Location name;Level\r\nA;"Bibliothèque; ""café""\r\nannexe";LIBRARY\r\n;;\r\n'


def read(data):
    return list(xml_reader(SCHEMA).read_all([data]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_gives_the_same_values(encoding):
    assert SCHEMA.recognises(XML.encode(encoding))
    assert COLUMNS.recognises(TABLE.encode(encoding))
    assert [entry.values for entry in read(XML.encode(encoding))] == [VALUES]
    [row] = csv_reader(COLUMNS).read_all([TABLE.encode(encoding)])
    assert (row.place, row.values["name"]) == ("line 4", 'Bibliothèque; "café"\nannexe')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<locationCode>SECRET</locationCode>", "SECRET", "Line 3: <location> lacks <locationCode>"),
        ("</location>", "<locationCode/></location>", "Line 7: <locationCode> should come before"),
        ("SECRET", "SECRET & co", "Line 4: column"),
        ("SECRET", "<a>" * 99, "nested deeper"),
        ("SECRET", "x" * (2 << 20), "larger than the limit"),
        ("</locationGroup>", "", "cut short"),
        ("<locationGroup", '<!DOCTYPE a [<!ENTITY b "SECRET">]><locationGroup', "declares entities"),
    ],
    ids=range(7),
)
def test_a_fault_is_placed_and_no_value_is_quoted(old, new, message):
    with pytest.raises(BrokenPayloadError, match=message) as refusal:
        read(XML.replace(old, new).encode())
    assert "SECRET" not in str(refusal.value)


@pytest.mark.parametrize("row", ['A,"SECRET,X', "A,SECRET,X,Y", "#N/A,SECRET,X", "1.2E+11,SECRET,X"])
def test_a_spoiled_row_is_refused_alone(row):
    spoiled, sound = csv_reader(COLUMNS).read_all([f'code,name,level\n{row}\nB,"b",X\n'.encode()])
    assert (spoiled.problem.place, sound.problem) == ("line 2", None)
    assert "SECRET" not in str(spoiled.problem)


@pytest.mark.shared
def test_verdicts_agree_with_the_published_schema(shared):
    folder, chance = shared / "data/ingests", random.Random(1)
    published = etree.XMLSchema(file=str(folder / "ole-locations.xsd"))
    verdicts = set()
    for _ in range(500):
        root = etree.parse(folder / "ole-locations-five-levels.xml").getroot()
        element = chance.choice(list(root.iterdescendants()))
        match chance.randrange(5):
            case 0:
                element.getparent().remove(element)
            case 1:
                chance.choice(list(root.iterdescendants())).addnext(copy.deepcopy(element))
            case 2:
                element.getparent().append(element)
            case 3:
                element.text = chance.choice(["", "text"])
            case 4:
                element.set("id", "1")
        try:
            is_valid = bool(read(etree.tostring(root)))
        except BrokenPayloadError:
            is_valid = False
        assert is_valid == published.validate(root)
        verdicts.add(is_valid)
    assert verdicts == {True, False}
