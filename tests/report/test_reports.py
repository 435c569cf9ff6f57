import csv
import json

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.rig.browser import chromium
from tests.rig.catalogue import ISBN, OWLS, SALT
from tests.rig.generated import generated_books
from tests.rig.records import book, payload, text

MARKUP = '</script><img src=x onerror="document.title=1"><b>Bold</b> & more'
REFUSED = book("500 ## $a a\x01b", title="=1+HYPERLINK")
RECORDS = [
    book(title=MARKUP),
    book("LDR 00000ncm a2200000 i 4500", "035 ## $a (X)1", title="תולדות המלח 盐的历史"),
    book(ISBN, "650 #0 $a Salt."),
    REFUSED,
    *generated_books(250, brief=True),
]


@pytest.fixture
def check(importer, tmp_path):
    (tmp_path / "in.jsonl").write_text("\n".join([*map(text, RECORDS), '{"leader": 1}']))
    (tmp_path / "catalogue.json").write_bytes(payload([SALT, OWLS]))
    return lambda *arguments: importer("check", "in.jsonl", "--catalogue", "catalogue.json", *arguments)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def titles(browser):
    return [button.text for button in browser.find_elements(By.CSS_SELECTOR, ".opener")]


def test_the_page_shows_markup_as_text_and_filters(check, tmp_path, browser):
    check("--report", "r.html")
    browser.get((tmp_path / "r.html").as_uri())

    assert titles(browser)[:2] == [MARKUP, "תולדות המלח 盐的历史"]
    assert browser.title == "Import report: in.jsonl"
    assert (
        browser.execute_script("return getComputedStyle(document.querySelectorAll('.opener bdi')[1]).direction")
        == "rtl"
    )
    assert (
        browser.execute_script("return performance.getEntriesByType('resource').length + document.images.length") == 0
    )
    browser.find_element(By.ID, "next").click()
    assert browser.find_element(By.ID, "count").text == "101–200 of 255"
    browser.find_element(By.XPATH, "//*[@id='causes']//b[.='control character']").click()
    assert titles(browser) == ["=1+HYPERLINK"]


@pytest.mark.parametrize(
    ("flags", "shown"), [([], "ISBN: same"), (["--merge"], "The incoming 650 was added: “$a Salt.”")]
)
def test_a_duplicate_or_a_merge_is_opened_by_keyboard(check, tmp_path, browser, flags, shown):
    check("--report", "r.html", *flags)
    browser.get((tmp_path / "r.html").as_uri())

    browser.find_element(By.ID, "search").send_keys("SALT 000005001")
    ActionChains(browser).send_keys(Keys.TAB, Keys.TAB, Keys.ENTER).perform()

    left, right, *result = browser.find_elements(By.CSS_SELECTOR, ".sides > div")
    assert [column.text.splitlines()[0] for column in result] == (["After the merge"] if flags else [])
    assert (left.location["y"], "Salt roads" in left.text, "SID" in right.text) == (right.location["y"], True, True)
    assert shown in " ".join(browser.find_element(By.CSS_SELECTOR, ".detail").text.split())


@pytest.mark.parametrize("flags", [[], ["--merge"]])
def test_a_key_match_is_shown_without_a_probability(check, tmp_path, browser, flags):
    (tmp_path / "p.toml").write_text('[matching]\nkeys = ["isbn"]')
    check("--report", "r.html", "--profile", "p.toml", *flags)
    browser.get((tmp_path / "r.html").as_uri())

    browser.find_element(By.ID, "search").send_keys("SALT 000005001")
    browser.find_element(By.CSS_SELECTOR, ".opener").click()

    shown = browser.find_element(By.CSS_SELECTOR, ".detail").text
    assert "on the key " in shown
    assert "probability" not in shown.lower()
    assert "The incoming record is shown as it came" in shown


def test_the_csv_keeps_text_as_text(check, tmp_path):
    check("--report", "r.csv")

    assert (tmp_path / "r.csv").read_bytes().startswith(b"\xef\xbb\xbfposition,")
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[2]["ids"], rows[3]["title"]) == (255, "#000005001", "'=1+HYPERLINK")


def test_the_json_report_and_the_rejected_records(check, tmp_path):
    check("--report", "r.json", "--rejected", "no.xml")

    report = json.loads((tmp_path / "r.json").read_text())
    assert (len(report["records"]), report["statuses"]) == (255, {"CREATED": 252, "DUPLICATE": 1, "INVALID": 2})
    assert (tmp_path / "no.xml").read_text().count("<record>") == 1
    assert (tmp_path / "no.xml.unreadable").read_text().splitlines() == [text(REFUSED), '{"leader": 1}']
