import pytest

from importer.cli.loading.register_listing import write_listing
from importer.problem import UsageError
from tests.rig.patrons import address, patron, policies

TABLE = (
    "Patron ID,Barcode,First name,Last name,Borrower type,Expires,E-mail,Blocked\r\n"
    '007,0012,Åsa,"Wren, Jr",UGRAD,2031-06-30,asa@example.org,no\r\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_usual_headings_need_no_profile(load, stored, encoding):
    assert load(TABLE.encode(encoding)) == ["CREATED"]
    row = stored()["007"]
    assert [row[key] for key in ("barcode", "first", "surname", "expirationDate", "email", "active", "blocked")] == [
        *("0012", "Åsa", "Wren, Jr", "2031-06-30", "asa@example.org", True, False)
    ]


def test_the_profile_names_columns_dates_and_a_borrower_type(load, stored):
    table = b"Nr;Etunimi;Sukunimi;Voimassa\n1;Aino;Koski;01.02.2031\n"
    columns = '[patrons.columns]\nid = "Nr"\nfirst = "Etunimi"\nsurname = "Sukunimi"\nexpiration_date = "Voimassa"'
    dated = f'date_format = "%d.%m.%Y"\n{columns}'
    assert load(table, rules=columns) == ["INVALID bad_date"]
    assert load(table, rules=dated) == ["INVALID no_borrower_type"]
    assert load(table, rules=f'default_borrower_type = "UGRAD"\n{dated}') == ["CREATED"]
    assert stored()["1"]["expirationDate"] == "2031-02-01"


@pytest.mark.parametrize("rules", ['date_format = "%d/%m"', 'columns.salary = "Pay"', 'codes.colour = ["red"]'])
def test_a_mistake_in_the_profile_is_named(load, rules):
    with pytest.raises(UsageError, match="patrons"):
        load(TABLE.encode(), rules=rules)


def test_an_empty_cell_keeps_a_block_and_an_odd_one_fails(load, stored):
    load(patron("007", "0012", patronLevelPolicies=policies("true")))
    assert load(TABLE.replace(",no", ",maybe").encode()) == ["INVALID bad_flag"]
    assert load(TABLE.replace(",no", ",").encode()) == ["UPDATED"]
    assert stored()["007"]["blocked"] is True


def test_refused_rows_load_again(load, tmp_path):
    assert load(TABLE.encode(), add=False, rejected=tmp_path / "refused.csv") == ["REJECTED unmatched"]
    assert load((tmp_path / "refused.csv").read_bytes()) == ["CREATED"]
    assert load(TABLE.encode()) == ["SKIPPED"]


def test_a_listing_is_a_table_that_loads(load, stored, tmp_path):
    load(patron("A", "1", "=Wren", postalAddresses=address("1 Teasel Row")))
    write_listing("patrons", tmp_path / "c.db", tmp_path / "list.csv", as_json=False)
    listing = (tmp_path / "list.csv").read_bytes()
    assert b"'=Wren" in listing
    (tmp_path / "c.db").unlink()
    assert load(listing) == ["CREATED"]
    assert (stored()["A"]["surname"], stored()["A"]["address"]) == ("=Wren", "1 Teasel Row")


@pytest.mark.parametrize("written", ["2031/6/30", "2031-06-30 00:00:00", "20310630", "30-JUN-2031", "June 30, 2031"])
def test_a_date_that_has_one_meaning_is_read(load, stored, written):
    load(TABLE.replace("2031-06-30", f'"{written}"').encode())
    assert stored()["007"]["expirationDate"] == "2031-06-30"


def test_a_number_that_a_spreadsheet_has_formatted_does_not_pass_silently(load):
    assert load(TABLE.replace("007", "7.0").encode()) == ["INVALID formatted_number"]
    assert load(TABLE.replace("0012", "1.200").encode()) == ["CREATED"]
    assert load.rows[0]["problems"][0]["code"] == "formatted_number"


@pytest.mark.parametrize("cell", ["007", "0012", "Wren", "asa@"])
@pytest.mark.parametrize("character", ["\x00", "\x1b", "\t", "\x7f"])
def test_a_control_character_is_refused(load, cell, character):
    assert load(TABLE.replace(cell, cell[0] + character + cell[1:]).encode()) == ["INVALID control_character"]


def test_an_address_may_have_several_lines(load):
    assert load(b'id,first,surname,category,address\n1,Asa,Wren,UGRAD,"Flat 2\n1 Teasel Row"\n') == ["CREATED"]
