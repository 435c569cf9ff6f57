import json

import pytest

pytestmark = pytest.mark.shared


def test_each_real_list_gives_its_lines(importer, shared):
    described = json.loads((shared / "data/kbart.json").read_text())
    assert len(described) == 11
    for each in described:
        rows = importer("kbart", shared / "data/kbart" / each["file"], "--bypass", "--json").rows
        assert (len(rows), rows[0]["title"]) == (each["lines"], each["firstTitle"]), each["file"]
