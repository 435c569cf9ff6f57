import json
from decimal import Decimal

import pytest

from importer.kinds.orders.edifact.syntax import read_segments
from tests.rig.orders import EXAMPLES, OrderFolder, column, errors

pytestmark = pytest.mark.shared
FILLED = '[orders.defaults]\nfund = "GENERAL"\nlocation = "MAIN"\nprice = 0'


@pytest.fixture
def recorded(shared):
    described = json.loads((shared / "data/ingests.json").read_text())
    return {each["file"]: each | {"path": shared / "data/ingests" / each["file"]} for each in described}


@pytest.fixture
def edifact(recorded):
    files = [each for each in recorded.values() if each["kind"] == "edifact"]
    assert len(files) == 10
    return files


def totals(rows):
    amount = sum(row["quantity"] * Decimal(row["price"] or 0) for row in rows)
    return len(rows), sum(column(rows, "quantity")), amount


def recorded_totals(file):
    return file["lineCount"], file["copies"], Decimal(file["listTotal"])


def test_each_edifact_file_gives_its_recorded_answer(edifact, tmp_path):
    for file in edifact:
        rows = OrderFolder(tmp_path).load(file["path"], into=False)
        faults = [each for row in rows for each in row["problems"] if each["code"].startswith("edi_")]
        assert bool(faults) == bool(file["controlProblems"]), file["file"]
        if not file["createsOrders"]:
            assert all(errors(row)[0] == "not_an_order" and file["messageType"] in row["message"] for row in rows)
            continue
        assert totals(rows) == recorded_totals(file)
        vendors = {message["number"]: message["vendor"] for message in file["messages"]}
        for row, line in zip(rows, file["lines"], strict=True):
            references = {code: values[0] for code, values in line["refs"].items()}
            wanted = {key: line[key] for key in ("isbn", "quantity", "currency")} | {
                "vendor": vendors[line["message"]],
                "line_number": line["line"],
                "price": line["prices"].get("AAB") or line["prices"].get("AAE"),
                "vendor_line": references.get("SLI") or references.get("QLI"),
                "fund": references.get("BFN") or line.get("copies", {}).get("001", {}).get("LFN"),
            }
            assert {key: row[key] for key in wanted} == wanted
            assert line.get("title", row["title"]).startswith(row["title"])


def test_each_order_loads_once(edifact, tmp_path):
    folder = OrderFolder(tmp_path)
    for status in ("CREATED", "SKIPPED"):
        for file in (each for each in edifact if each["createsOrders"]):
            assert set(column(folder.load(file["path"], profile=FILLED), "status")) == {status}, file["file"]


def test_each_edifact_file_gives_the_same_when_wrapped(edifact):
    for file in edifact:
        data = file["path"].read_bytes()
        expected = list(read_segments(data))
        for width in range(1, 133):
            wrapped = b"\r\n".join(data[start : start + width] for start in range(0, len(data), width))
            assert list(read_segments(wrapped)) == expected, (file["file"], width)


def test_the_pair_loads_without_a_profile(recorded, tmp_path):
    records, order = recorded["ole-duke.mrc"], recorded["ole-duke.edi"]
    rows = OrderFolder(tmp_path).load(records["path"], order["path"])
    assert (totals(rows), column(rows, "isbn")) == (recorded_totals(order), records["isbns"])
    assert set(column(rows, "status")) == {"CREATED"}
    assert rows[0]["title"].startswith("BLOOD EXPIATION")


def test_the_example_profile_loads_ybp_s_records(recorded, tmp_path):
    file = recorded["ole-ybp-9xx.mrc"]
    for status in ("CREATED", "SKIPPED"):
        rows = OrderFolder(tmp_path).load(file["path"], profile=EXAMPLES / "orders-ybp.toml")
        assert (totals(rows), set(column(rows, "status"))) == (recorded_totals(file), {status})
    for row, line in zip(rows, file["lines"], strict=True):
        part = {key: row[key] for key in ("price", "quantity", "fund")} | {"vendorLine": row["vendor_line"]}
        assert {"isbn": row["isbn"], "parts": [part]} == line
