import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.rig.browser import chromium
from tests.rig.catalogue import ISBN
from tests.rig.records import book, payload

OCLC = "035 ## $a (OCoLC)77"
FORMULA = '=1+1;=2, "<img src=x>" 𝄞 盐 and then a title that goes on for far longer than is saved'
CATALOGUE = [book(f"001 00000000{n}", OCLC, title=f"Tides {n}") for n in range(1, 6)]
HELD = [book(OCLC, title=title) for title in ("Tides 4", FORMULA, "Ebb", "Flood")]
RULES = """version = 1
[[edits]]
name = "Add a <note>"
add = "500 ## $a Bought"
[[edits]]
name = "Drop 938"
delete = "938"
[matching]
keys = ["oclc"]
[actions]
several_matches = "hold"
"""
WARNS_ON_CLOSING = "return !dispatchEvent(new Event('beforeunload', {cancelable: true}))"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


class Page:
    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})

    def open(self, name="r.html"):
        self.browser.get((self.folder / name).as_uri())

    def text(self, element_id):
        return self.browser.find_element(By.ID, element_id).text

    def tab_to(self, element_id):
        for _ in range(30):
            if self.browser.switch_to.active_element.get_attribute("id") != element_id:
                self.press(Keys.TAB)
        assert self.browser.switch_to.active_element.get_attribute("id") == element_id

    def start(self):
        self.tab_to("review-start")
        self.press(Keys.ENTER)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()
        self.browser.execute_async_script("review.work.then(arguments[0])")

    def saved(self):
        path = self.folder / "decisions.csv"
        path.unlink(missing_ok=True)
        self.press("d")
        WebDriverWait(self.browser, 30, 0.05).until(lambda _: path.exists() and path.stat().st_size)
        return path.read_text("utf-8-sig").splitlines()


@pytest.fixture
def page(browser, tmp_path):
    yield Page(browser, tmp_path)
    browser.execute_script("localStorage.clear(); choices.isSaved = true")


@pytest.fixture
def check(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([*HELD, book("035 ## $a (OCoLC)5", title="New")]))
    (tmp_path / "ours.json").write_bytes(payload(CATALOGUE))
    (tmp_path / "rules.toml").write_text(RULES)
    return lambda *more: importer("check", "in.json", "--catalogue", "ours.json", "--profile", "rules.toml", *more)


def test_decisions_made_by_keyboard_are_saved_and_carried_out(check, page):
    check("--report", "r.html")
    page.open()
    page.start()
    offered = page.text("review-options").splitlines()[1:]
    assert sorted(line.split()[3] for line in offered) == [f"00000000{n}" for n in range(1, 6)]
    assert page.text("review-progress") == "4 of 4 left."

    page.press("5", "s", "s", "u", "c")

    fifth = offered[4].split()[3]
    assert page.text("review-progress") == "No. 3: create. 1 of 4 left. Not saved yet."
    assert page.saved() == [
        "position,decision,id,incoming_title",
        f"1,merge,#{fifth},“Tides 4”",
        "2,skip,,“=1+1 =2   <img src=x>  𝄞 盐 and then a title that goes on for”",
        "3,create,,“Ebb”",
    ]
    rows = check("--decisions", "decisions.csv", "--json", "--report", "again.html").rows
    assert [row["status"] for row in rows] == ["UPDATED", "SKIPPED", "CREATED", "CONFLICT", "CREATED"]
    assert rows[0]["ids"] == [fifth]

    page.open("again.html")
    page.start()
    page.press("i", "000000002", Keys.ENTER)

    second_round = [line.split(",")[:3] for line in page.saved()[1:]]
    assert second_round[:3] == [["1", "merge", f"#{fifth}"], ["2", "skip", ""], ["3", "create", ""]]
    assert second_round[3:] == [["4", "merge", "#000000002"]]


def test_a_replaced_record_is_told_by_its_rules(check, page, tmp_path):
    (tmp_path / "rules.toml").write_text(RULES.replace('"hold"', '"replace"'))
    check("--report", "r.html")
    page.open()

    page.browser.find_elements(By.CSS_SELECTOR, ".opener")[2].click()

    page.browser.find_element(By.CSS_SELECTOR, ".detail .sides")
    told = page.browser.find_element(By.CSS_SELECTOR, ".detail").text
    assert "The rule “several_matches = replace” added “245 10 $a Ebb" in told
    assert "The records say the same" not in told


def test_choices_survive_a_reload_and_closing_warns_until_they_are_saved(check, page):
    check("--report", "r.html")
    page.open()
    assert not page.browser.execute_script(WARNS_ON_CLOSING)
    page.start()
    page.press("s", "n", "p")
    assert (page.text("review-title"), page.browser.execute_script("return document.images.length")) == (
        f"No. 2: {FORMULA}",
        0,
    )

    page.open()

    assert page.text("review-progress") == "3 of 4 left. Not saved yet."
    assert page.browser.execute_script(WARNS_ON_CLOSING)
    page.start()
    assert page.saved()[1:] == ["1,skip,,“Tides 4”"]
    assert not page.browser.execute_script(WARNS_ON_CLOSING)


def test_duplicates_come_on_request_and_an_earlier_record_cannot_be_merged_into(importer, tmp_path, page):
    (tmp_path / "in.json").write_bytes(payload([book(ISBN), book(ISBN), book(ISBN, title="Owls", author="Finch, O")]))
    importer("check", "in.json", "--unique", "--report", "r.html")
    page.open()
    assert page.text("review-progress") == "1 of 1 left."

    page.tab_to("review-duplicates")
    page.press(Keys.SPACE)
    page.browser.find_element(By.ID, "review-start").send_keys(Keys.ENTER)
    page.press("p", "1")

    assert page.text("review-title").startswith("No. 2:")
    assert "Like record 1 in this job" in page.text("review-options")
    assert page.text("review-progress") == "There is no candidate 1. 2 of 2 left."


def test_the_page_counts_each_rule_and_names_it_in_a_records_details(check, page):
    check("--report", "r.html")
    page.open()

    page.browser.find_elements(By.CSS_SELECTOR, ".opener")[4].click()

    assert "Add a <note> 5\nDrop 938 0 Never fired." in page.text("rules")
    assert "The rule “Add a <note>” added" in page.browser.find_element(By.CSS_SELECTOR, ".detail .account").text
