import csv
import json

import pytest
from selenium.webdriver.common.by import By

from importer.problem import Problem
from importer.report.groups import MOST_GROUPS, ProblemGroups
from tests.rig.browser import chromium
from tests.rig.records import book, payload

RECORDS = [
    *(book("035 9# $a 1", "650 #9 $a Salt", "650 #9 $a Roads") for _ in range(25)),
    book("650 ## $a Salt", "020 ## $a 1861972718"),
    book("020 ## $a 1861972719"),
    book("500 ## $a a\tb", title="Refused"),
    book("035 9# $a 1", title="Only noted"),
]


@pytest.fixture
def check(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload(RECORDS))
    return lambda *arguments: importer("check", "in.json", *arguments)


def test_the_terminal_lists_the_first_warnings_and_every_refusal_and_groups_the_rest(check):
    lines = check().stdout.splitlines()

    assert [line.split()[1] for line in lines if line.startswith("record")] == [*map(str, range(1, 21)), "28"]
    assert [line.partition(". Use")[0].partition(". Correct")[0].partition(", which is")[0] for line in lines[-8:]] == [
        "Not listed above: 7 more records with warnings. --list-all lists each.",
        "All warnings, by cause:",
        "  25 records (no. 1, 2, 3, …): 650: Indicator 2 is 9",
        "  2 records (no. 26, 27), such as 020 $a: '1861972718' is not a valid ISBN",
        "  1 record (no. 26): 650: Indicator 2 is blank",
        "Notes, which need no mending:",
        "  26 records (no. 1, 2, 3, …): 035: Indicator 1 is 9",
        "29 records: 28 CREATED, 1 INVALID; 27 with warnings.",
    ]


def test_a_flag_lists_everything(check):
    said = check("--list-all").stdout

    assert (said.count("\nrecord "), said.count("  note: 035"), "by cause" in said) == (28, 26, False)


def test_notes_and_groups_are_in_the_files(check, tmp_path):
    rows = check("--json", "--report", "r.json").rows
    check("--report", "r.csv")

    assert [problem["severity"] for problem in rows[0]["problems"]] == ["warning", "note"]
    groups = json.loads((tmp_path / "r.json").read_text())["groups"]
    assert [(group["severity"], group["count"], group["examples"][0]["position"]) for group in groups] == [
        ("error", 1, 28),
        ("warning", 25, 1),
        ("warning", 2, 26),
        ("warning", 1, 26),
        ("note", 26, 1),
    ]
    *_, last = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    assert (last["warnings"], last["notes"][:21]) == ("", "035: Indicator 1 is 9")


def test_a_group_on_the_page_leads_to_its_records(check, tmp_path):
    check("--report", "r.html")
    with chromium() as browser:
        browser.get((tmp_path / "r.html").as_uri())
        assert "035" not in browser.find_element(By.TAG_NAME, "main").text

        browser.find_element(By.XPATH, "//*[@id='causes']//b[.='check digit']").click()
        assert browser.find_element(By.ID, "count").text == "1–2 of 2"
        browser.find_element(By.TAG_NAME, "summary").click()
        browser.find_element(By.CSS_SELECTOR, "#notes button").click()
        assert browser.find_element(By.ID, "count").text == "1–26 of 26"


def test_a_profile_makes_a_readers_repair_a_note(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book("LDR 00000nam#a2200000#i#4500")]))
    (tmp_path / "p.toml").write_text('[checks]\nwritten_blanks = "note"')

    runs = [importer("check", "in.json", "--json", "--profile", name) for name in ("marc21", "p.toml")]

    assert [run.rows[0]["problems"][0]["severity"] for run in runs] == ["warning", "note"]
    assert ["with warnings" in run.stderr for run in runs] == [True, False]


def test_endless_kinds_of_problem_are_counted_in_a_bounded_number_of_groups():
    groups = ProblemGroups()
    for position in range(3 * MOST_GROUPS):
        groups.add(position, [("warning", Problem("odd", f"place {position}", "It is odd", "Mend it"))])

    found = groups.gravest_first()
    assert (len(found), sum(group.count for group in found)) == (MOST_GROUPS + 1, 3 * MOST_GROUPS)
