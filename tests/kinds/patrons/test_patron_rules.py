import random

import pytest

from importer.kinds.patrons.patron import Contact, Note, Patron
from importer.kinds.patrons.updating import NEWCOMER, updated
from tests.rig.patrons import address, email, note, patron, patron_file, phone, policies, tags

TAKEN = "INVALID barcode_taken"


def test_unknown_patrons_are_rejected_then_created_then_skipped(load, stored):
    entries = patron("A", "1"), patron(None, "2"), patron("", "", "Nocard"), patron("D", "4", surname="")
    assert load(*entries, add=False, as_json=False) == []
    assert "Total 4: 0 created, 0 updated, 0 skipped, 3 rejected, 1 failed." in load.out
    assert stored() == {}
    assert load(*entries) == ["CREATED"] * 3 + ["INVALID blank_name"]
    assert load(*entries) == load(*entries, add=False) == ["SKIPPED"] * 3 + ["INVALID blank_name"]
    assert len(stored()) == 3


def test_a_dry_run_says_what_a_load_would_do(load, stored):
    load(patron("A", "1"))
    entries = patron("A", "2"), patron("B", "1"), patron("C", "1")
    assert load(*entries, dry_run=True) == ["UPDATED", "CREATED", TAKEN]
    assert list(stored()) == ["A"]
    assert load(*entries) == ["UPDATED", "CREATED", TAKEN]


def test_ids_are_text(load):
    assert load(patron("7", "1"), patron("007", "2")) == ["CREATED", "CREATED"]


def test_an_entry_with_no_id_matches_by_barcode_only_if_the_profile_says_so(load, stored):
    load(patron("A", "1"))
    assert load(patron(None, "1", "Married")) == [TAKEN]
    assert load(patron(None, "1", "Married"), add=False, rules="match_barcode = true") == ["UPDATED"]
    assert stored()["A"]["surname"] == "Married"


def test_an_empty_barcode_warns_collides_with_none_and_keeps_the_stored_one(load, stored):
    load(patron("A", "1"))
    assert load(patron("A", ""), patron("B", ""), patron("C", " ")) == ["SKIPPED", "CREATED", "CREATED"]
    assert [row["problems"][0]["code"] for row in load.rows] == ["no_barcode"] * 3
    assert stored()["A"]["barcode"] == "1"


@pytest.mark.parametrize(
    ("wanted", "statuses", "barcodes"),
    [
        ("A2", [TAKEN], "123"),
        ("A2 B1", ["UPDATED"] * 2, "213"),
        ("A2 B3 C1", ["UPDATED"] * 3, "231"),
        ("A2 B9", ["UPDATED"] * 2, "293"),
        ("A2 B3", [TAKEN] * 2, "123"),
        ("A2 B2", [TAKEN, "SKIPPED"], "123"),
        ("A2 C9 B9", [TAKEN, "UPDATED", TAKEN], "129"),
    ],
)
def test_a_barcode_moves_only_if_the_file_gives_its_holder_another(load, stored, wanted, statuses, barcodes):
    load(patron("A", "1"), patron("B", "2"), patron("C", "3"))
    entries = [patron(*pair) for pair in wanted.split()]
    assert load(*entries) == statuses
    assert "".join(row["barcode"] for row in stored().values()) == barcodes
    assert load(*entries) == [status.replace("UPDATED", "SKIPPED") for status in statuses]


def test_a_swap_whose_other_half_fails_takes_no_barcode(load):
    load(patron("A", "1"), patron("B", "2"))
    assert load(patron("A", "2"), patron("B", "1", surname="")) == [TAKEN, "INVALID blank_name"]


def test_a_patron_who_comes_twice_is_loaded_once(load):
    entries = patron("A", "1"), patron("A", "1"), patron("A", "1", type="STAFF")
    assert load(*entries) == ["CREATED", "SKIPPED", "INVALID repeated_patron"]
    assert load(*entries) == ["SKIPPED", "SKIPPED", "INVALID repeated_patron"]


def test_contacts_are_replaced_by_type_and_keep_one_default(load, stored):
    load(patron("A", "1", postalAddresses=address("Home") + address("Hall", "CMP", "false")))
    load(patron("A", "1", postalAddresses=address("New hall", "CMP") + address("", "HM", "false", city="")))
    addresses = [(each["value"], each.get("default", False)) for each in stored()["A"]["addresses"]]
    assert addresses == [("New hall", True), ("Home", False)]


@pytest.mark.parametrize("phones", [phone("1", default="false"), phone("1") + phone("2", "CMP")])
def test_a_list_needs_exactly_one_default(load, phones):
    assert load(patron("A", "1", telephoneNumbers=phones)) == ["INVALID default_contact"]


def test_absent_values_keep_what_is_stored_and_notes_are_not_repeated(load, stored):
    blocked = {"patronLevelPolicies": policies("true", "Fines"), "notes": note("One")}
    load(patron("A", "1", expires="2031-01-31", emailAddresses=email("a@example.org"), **blocked))
    older_version = email("a@example.org", source=None)
    assert load(patron("A", "1", expires="", emailAddresses=older_version, notes=note("One"))) == ["SKIPPED"]
    assert load(patron("A", "1", patronLevelPolicies=policies(""), notes=note("Two"))) == ["UPDATED"]
    row = stored()["A"]
    assert (row["blocked"], row["blockNote"], row["expirationDate"]) == (True, "Fines", "2031-01-31")
    assert [each["text"] for each in row["notes"]] == ["One", "Two"]
    load(patron("A", "1", patronLevelPolicies=policies("false")))
    assert stored()["A"]["blocked"] is False


def test_codes_are_checked_only_where_the_profile_lists_them(load):
    entries = patron("A", "1", type="ODD"), patron("B", "2", emailAddresses=email("b@example.org", "ODD"))
    rules = '[patrons.codes]\nborrower_type = ["UGRAD"]\n'
    assert load(*entries, into=None) == ["CREATED", "CREATED"]
    assert load(*entries, into=None, rules=rules) == ["INVALID unknown_code", "CREATED"]
    assert load(*entries, into=None, rules=rules + 'email_type = ["HM"]') == ["INVALID unknown_code"] * 2


def test_a_file_that_fails_its_schema_loads_nothing(load, stored):
    sound = [patron(str(number), str(number)) for number in range(1200)]
    file = patron_file([*sound, patron("B", "x", expires="soon")])
    assert load(file) == ["INVALID broken_file"]
    line = file[: file.index(b"soon")].count(b"\n") + 1
    assert f"Line {line}:" in load.out
    assert stored() == {}


def test_one_patron_may_be_the_whole_file(load):
    file = patron("A", "1").replace("<patron>", '<patron xmlns="http://ole.kuali.org/standards/ole-patron">')
    assert load(file.encode()) == ["CREATED"]


def test_refused_entries_load_once_corrected(load, tmp_path):
    entry = patron("A", "1", "Tom &amp; Co", "ODD", notes=note("x"), localIdentifications=tags(localIdentification=""))
    load(entry, patron("B", "2"), rules='codes.borrower_type = ["UGRAD"]', rejected=tmp_path / "refused.xml")
    assert load((tmp_path / "refused.xml").read_bytes()) == ["CREATED"]
    assert load(entry) == ["SKIPPED"]


def test_any_update_leaves_one_default_and_is_done_after_one_go():
    chance = random.Random(17)
    patron = NEWCOMER
    for _ in range(500):
        count = chance.randrange(4)
        phones = tuple(
            Contact(chance.choice("ABC"), chance.choice(["", "R"]), chance.choice(["", "1", "2"]), place == 0)
            for place in range(count)
        )
        sent = Patron(phones=phones, notes=(Note("G", chance.choice("xy"), chance.random() < 0.5),))
        patron = updated(patron, sent)
        assert updated(patron, sent) == patron
        assert sum(each.default for each in patron.phones) == bool(patron.phones)
