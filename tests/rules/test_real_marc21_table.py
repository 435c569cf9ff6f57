import json

import pytest

from importer.rules import marc21_format as marc21

pytestmark = pytest.mark.shared
# The format has, or has had, these; the schema leaves them out.
MORE_CODES = {"017": "i", "022": "lm", "222": "b", "242": "n", "542": "k", "647": "e", "648": "e"}
MORE_FIRST_INDICATORS = {"028": "6", "046": "123", "383": "01", "588": "01"}
OBSOLETE = ("261", "262", "400", "410", "411", "440")
MATERIALS = {"book": "b", "file": "c", "map": "p", "music": "m", "serial": "s", "visual": "v", "mixed": "x"}


@pytest.fixture(scope="module")
def schema(shared):
    return json.loads((shared / "data/marc21-avram.json").read_text())["fields"]


def values(definition):
    spans = [(code[0], code[-1]) for code in (definition or {}).get("codes", {})]
    return {chr(point) for first, last in spans for point in range(ord(first), ord(last) + 1)} or {" "}


def test_the_field_table_agrees_with_the_schema(schema):
    assert set(marc21.FIELDS) == {tag for tag in schema if tag.isdigit() and tag > "009"} - {"880", "886"}
    for tag in marc21.FIELDS.keys() - OBSOLETE:
        ours, theirs = marc21.FIELDS[tag], schema[tag]
        letters = {code: facts["repeatable"] for code, facts in theirs["subfields"].items() if code.isalpha()}

        assert ours.repeats == theirs["repeatable"], tag
        assert set(ours.indicators[0]) == values(theirs.get("indicator1")) | set(MORE_FIRST_INDICATORS.get(tag, "")), (
            tag
        )
        assert set(ours.indicators[1]) == values(theirs.get("indicator2")), tag
        assert {code: code not in ours.single_codes for code in ours.codes - set(MORE_CODES.get(tag, ""))} == letters, (
            tag
        )


def test_the_coded_positions_agree_with_the_schema(schema):
    tables = {"LDR": marc21.LEADER_CODES, "008a": marc21.FIXED_CODES}
    tables |= {f"008{MATERIALS[name]}": table for name, table in marc21.FIXED_CODES_BY_MATERIAL.items()}
    for name, table in tables.items():
        for at, codes in table.items():
            assert set(codes) - set("IJKLME") == values(schema[name]["positions"][f"{at}-{at}"]) - {"|"}, (name, at)
