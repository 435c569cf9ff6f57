import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from importer.cli import app
from importer.kinds.orders.amounts import typed_price
from importer.kinds.orders.register import ORDER_REGISTER
from importer.kinds.register_store import stored_rows
from importer.problem import UsageError
from tests.rig.generated import isbn
from tests.rig.loaders import stored_records
from tests.rig.orders import (
    EXAMPLES,
    OrderFolder,
    column,
    edi,
    edi_line,
    edi_message,
    errors,
    interchange,
    order_record,
)
from tests.rig.packing import zipped
from tests.rig.records import lines

BRODART = EXAMPLES / "orders-brodart.toml"
TWO_LINES = edi(edi_line(1), edi_line(2))


@pytest.fixture
def folder(tmp_path):
    return OrderFolder(tmp_path)


def test_edifact_alone_gives_brief_records_that_pass_the_checks(folder):
    first, second = folder.load(TWO_LINES)
    wanted = {"status": "CREATED", "quantity": 2, "price": "12.50", "currency": "EUR", "fund": "HIST", "problems": []}
    wanted |= {"location": "MAIN", "isbn": isbn(1), "vendor_line": "T1", "order": second["order"]}
    assert {key: first[key] for key in wanted} == wanted
    assert lines(stored_records(folder.catalogue)[first["record_id"]], "245") == ["245 12 $a A winter among herons"]


def test_a_second_load_changes_only_a_changed_line(folder):
    ids = column(folder.load(TWO_LINES), "record_id")
    assert column(folder.load(TWO_LINES), "status") == ["SKIPPED", "SKIPPED"]
    changed = edi(edi_line(1), edi_line(2, "QTY+21:5"))
    for options in (("--dry-run",), ()):
        rows = folder.load(changed, options=options)
        assert (column(rows, "status"), column(rows, "record_id")) == (["SKIPPED", "UPDATED"], ids)
    assert column(list(stored_rows(folder.catalogue, ORDER_REGISTER)), "quantity") == [2, 5]
    assert list(stored_records(folder.catalogue)) == ids


def test_a_reference_that_is_used_again_for_another_title_warns(folder):
    folder.load(edi(edi_line(1)))
    (row,) = folder.load(edi(edi_line(1, title=2)))
    assert (row["status"], column(row["problems"], "code")) == ("UPDATED", ["line_replaced"])


def test_a_record_fills_the_gaps_in_its_line(folder):
    (row,) = folder.load(edi(edi_line(1, "LOC+7+M")), order_record(1, "852 ## $b EAST", "852 ## $b WEST"))
    assert (row["status"], row["quantity"], row["parts"][0]["locations"]) == ("CREATED", 2, ["EAST", "WEST"])


def test_lines_whose_records_were_undone_get_new_ones(folder):
    load = folder.run(TWO_LINES).stderr.partition("importer undo ")[2].split()[0]
    assert CliRunner().invoke(app, ["undo", load, "--into", str(folder.catalogue)]).exit_code == 0
    rows = folder.load(TWO_LINES)
    assert (column(rows, "status"), column(rows, "record_id")) == (["UPDATED"] * 2, [*stored_records(folder.catalogue)])


def test_a_duplicate_is_linked_to_the_record_that_it_matches(folder):
    first, again = folder.load(edi(edi_line(1), edi_line(2, "IMD+L+120+:::Tern Press", title=1)))
    later, untitled = folder.load(edi(edi_line(3, title=1), edi_line(4, "IMD+L+0", title=1)))
    assert column([first, again, later, untitled], "record_id") == [*stored_records(folder.catalogue)] * 4


def test_lines_without_titles_get_a_record_each(folder):
    rows = folder.load(edi(*(edi_line(number, "IMD+L+0") for number in (1, 2, 3))))
    assert column(rows, "record") == ["created"] * 3


def test_merge_enriches_the_matched_record_once(folder):
    (brief,) = folder.load(edi(edi_line(1)))
    files = edi(edi_line(2, title=1)), order_record(1, "650 #0 $a Herons.")
    (row,) = folder.load(*files, options=("--merge",))
    assert (row["status"], row["record"], row["record_id"]) == ("CREATED", "updated", brief["record_id"])
    assert lines(stored_records(folder.catalogue)[row["record_id"]], "650") == ["650 #0 $a Herons."]
    assert column(folder.load(*files, options=("--merge",)), "status") == ["SKIPPED"]


@pytest.mark.parametrize("form", ["edi first", "marc first", "zip"])
def test_records_pair_by_035_then_isbn_and_leftovers_are_reported(folder, form):
    order = edi(edi_line(1, title=9), edi_line(2), edi_line(3))
    records = order_record(4) + order_record(2) + order_record(1, "035 ## $a (OCoLC)5", "035 ## $a (TRN)T1")
    files = {"edi first": [order, records], "marc first": [records, order]}
    rows = folder.load(*files.get(form, [zipped({"a.mrc": records, "b.edi": order})]))
    assert list(map(errors, rows)) == [[], [], ["line_without_record"], ["record_without_line"]]
    assert column(rows[:2], "title") == ["A winter among herons", "Bridges and ferries"]


def test_an_isbn_that_two_records_have_pairs_neither(folder):
    rows = folder.load(edi(edi_line(1)), order_record(1) + order_record(1, "250 ## $a 2nd ed."))
    assert column(rows, "status") == ["INVALID"] * 3


def test_repeated_fields_are_the_parts_of_one_line(folder):
    record = order_record(1, "970 ## $a EAST $b 2 $f ART $p US$10.00", "970 ## $a WEST $b 3 $f HIST $p 11,00")
    (row,) = folder.load(record, profile=BRODART)
    assert (row["quantity"], row["price"], row["isbn"]) == (5, "10.00", isbn(1))
    parts = [(part["quantity"], part["price"], *part["funds"], *part["locations"]) for part in row["parts"]]
    assert parts == [(2, "10.00", "ART", "EAST"), (3, "11.00", "HIST", "WEST")]
    assert lines(stored_records(folder.catalogue)[row["record_id"]], "970") == []
    assert column(folder.load(record, profile=BRODART), "status") == ["SKIPPED"]


def test_a_second_fund_in_another_field_does_not_double_the_quantity(folder):
    record = order_record(1, "960 ## $a 27", "960 ## $a 37", "980 ## $b 9.00 $q 1")
    (row,) = folder.load(record, profile=EXAMPLES / "orders-ybp.toml")
    assert (row["quantity"], row["parts"][0]["funds"]) == (1, ["27", "37"])


@pytest.mark.parametrize(
    ("field", "code", "known"),
    [("$b 1.5 $p 3", "bad_quantity", (None, "3")), ("$b 2 $p free", "bad_price", (2, None))],
)
def test_a_failed_line_shows_what_is_known_and_keeps_its_record(folder, field, code, known):
    for _ in range(2):
        (row,) = folder.load(order_record(1, f"970 ## $f ART {field}"), profile=BRODART)
        assert (errors(row), (row["quantity"], row["price"]), row["fund"]) == ([code], known, "ART")
    assert len(stored_records(folder.catalogue)) == 1


def test_constants_override_defaults_fill_and_funds_are_translated(folder):
    profile = """[orders]
        one_order_for = "title"
        constants = { location = "STORE" }
        defaults = { fund = "GENERAL", price = 1.10, currency = "USD" }
        funds = { hist = "HISTORY" }"""
    order = edi(edi_line(1), edi_line(2, "RFF+BFN", "PRI+AAB"), edi_line(3, "RFF+BFN:ART"))
    rows = folder.load(order, profile=profile)
    assert column(rows, "fund") == ["HISTORY", "GENERAL", "ART"]
    assert column(rows, "price") == ["12.50", "1.1", "12.50"]
    assert {(row["location"], row["currency"]) for row in rows} == {("STORE", "EUR")}
    assert (column(rows[:2], "order"), errors(rows[2])) == ([1, 2], ["unknown_fund"])


def test_locations_are_checked_once_some_are_loaded(folder):
    listed = folder.folder / "locations.csv"
    listed.write_text("code,name,level,parent\nUNI,University,INSTITUTION,\nMAIN,Main,LIBRARY,UNI\n")
    assert CliRunner().invoke(app, ["locations", str(listed), "--into", str(folder.catalogue)]).exit_code == 0
    order = edi(edi_line(1), edi_line(2, "LOC+7+M", "LOC+7+UNI/MAIN"), edi_line(3, "LOC+7+M", "LOC+7+ATTIC"))
    for options in (("--dry-run",), ()):
        assert list(map(errors, folder.load(order, options=options))) == [[], [], ["unknown_location"]]
    assert len(stored_records(folder.catalogue)) == 2


def test_a_missing_value_names_the_key_that_supplies_it(folder):
    (row,) = folder.load(edi(edi_line(1, "LOC+7+M")))
    assert 'location = "MAIN" under [orders.defaults]' in row["problems"][0]["remedy"]
    assert stored_records(folder.catalogue) == {}


def test_a_mapping_needs_a_subfield(folder):
    with pytest.raises(UsageError, match=r"980 \$a"):
        folder.run(TWO_LINES, profile='[orders.mapping]\nprice = "980"')


def test_two_different_lines_cannot_share_a_reference(folder):
    rows = folder.load(edi(edi_line(1), edi_line(1), edi_line(2, "RFF+SLI:T1")))
    assert (column(rows, "status"), errors(rows[2])) == (["CREATED", "SKIPPED", "INVALID"], ["repeated_line"])


@pytest.mark.parametrize(("sort", "name"), [("INVOIC", "an invoice"), ("ORDRSP", "an order response")])
def test_other_messages_are_refused_by_name(folder, sort, name):
    whole = interchange(edi_message(edi_line(1), sort=sort))
    for data in (whole, whole[:150]):
        run = folder.run(data, into=False)
        assert (run.exit_code, f"{name} ({sort})" in run.stdout) == (1, True)


@pytest.mark.parametrize("data", [b"", b"Dear librarian", b"UNA:+.? '", b"UNA::::::UNB+'"])
def test_a_file_with_no_order_is_refused(folder, data):
    assert column(folder.load(data, options=("--rejected", folder.folder / "r.edi")), "status") == ["INVALID"]


def test_totals_are_by_fund_and_currency(folder):
    order = edi(edi_line(1), edi_line(2, "PRI+AAB:0.10"), edi_line(3, "CUX+2:GBP"), edi_line(4, "LOC+7+M"))
    report = folder.folder / "report.html"
    shown = folder.run(order, options=("--report", report)).output
    for total in ("Fund HIST: 25.20 EUR for 4 copies", "Fund HIST: 25.00 GBP", "Not ordered: 25.00 EUR", "1 new order"):
        assert total in shown
        assert total in report.read_text()


@pytest.mark.parametrize("records", [[], [order_record(1) + order_record(2)]], ids=["edifact", "pair"])
def test_refused_lines_can_be_loaded_again(folder, records):
    refused = folder.folder / "refused.edi"
    order = edi(edi_line(1), edi_line(2, "LOC+7+M", "FTX+LIN+++Ann?'s"))
    first, _ = folder.load(order, *records, options=("--rejected", refused))
    (row,) = folder.load(refused, profile='[orders.defaults]\nlocation = "EAST"')
    assert (row["status"], row["note"], row["order"], row["problems"]) == ("CREATED", "Ann's", first["order"], [])
    assert len(stored_records(folder.catalogue)) == 2


@pytest.mark.parametrize(
    ("text", "amount", "currency"),
    [("$1,250.00", "1250.00", ""), ("1.250,5 eur", "1250.5", "EUR"), ("£0", "0", "GBP"), ("1,250", "None", "")],
)
def test_a_typed_price(text, amount, currency):
    assert tuple(map(str, typed_price(text))) == (amount, currency)


def test_orders_that_were_stored_earlier_are_known_again(folder):
    shutil.copy(Path(__file__).parents[1] / "stored/orders-1/catalogue.db", folder.catalogue)
    assert column(list(stored_rows(folder.catalogue, ORDER_REGISTER)), "vendor_line") == ["T1", "T2"]
    assert column(folder.load(TWO_LINES), "status") == ["SKIPPED", "SKIPPED"]


@pytest.mark.parametrize("later", [(order_record(1),), ()], ids=["the vendor's record", "a line with a title"])
def test_a_record_with_no_title_is_filled_in_and_not_doubled(folder, later):
    untitled = edi(edi_line(1, "IMD+L+0", "IMD+F+B", "IMD+C+B"))
    (first,) = folder.load(untitled)
    files = (untitled, *later) if later else (edi(edi_line(1)),)
    (second,) = folder.load(*files)
    assert (second["record_id"], second["record"]) == (first["record_id"], "updated")
    (record,) = stored_records(folder.catalogue).values()
    assert "winter among herons" in lines(record, "245")[0]
    assert "not given" not in str(record)
    assert "shared_number" not in column(second["problems"], "code")
    assert column(folder.load(*files), "status") == ["SKIPPED"]


def test_a_refused_line_says_that_its_record_was_loaded(folder):
    run = folder.run(edi(edi_line(1, "RFF+BFN")), order_record(1))
    assert "INVALID, but its record was loaded as 000000001" in run.stdout
