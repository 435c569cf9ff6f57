import pytest

from tests.rig.catalogue import ISBN, OWLS, SALT
from tests.rig.records import book, payload, text

RECORDS = [
    book(ISBN, "650 #0 $a Salt."),
    book(title="Łódź über alles"),
    book("LDR 00000dam a2200000 i 4500", title="Withdrawn"),
    book("500 ## $a Microfiche", title="Small print"),
    book("500 ## $a a\x01b", title="Invalid"),
]
RULES = 'version = 1\n[[edits]]\nname = "No fiche"\nskip = "it is fiche"\nif = "500 $a Microfiche"\n'


@pytest.fixture
def check(importer, tmp_path):
    (tmp_path / "in.jsonl").write_text("\n".join([*map(text, RECORDS), '{"leader": 1}']))
    (tmp_path / "ours.json").write_bytes(payload([SALT, OWLS]))
    (tmp_path / "rules.toml").write_text(RULES)

    def run(lines, *more, catalogue=("--catalogue", "ours.json"), encoding="utf-8"):
        (tmp_path / "d.csv").write_text(f"position,decision,id,incoming_title\n{lines}", encoding, "replace")
        flags = ("--profile", "rules.toml", "--decisions", "d.csv", "--json")
        return importer("check", "in.jsonl", *catalogue, *flags, *more)

    return run


def test_decisions_outweigh_the_matcher_and_need_no_merge_flag(check):
    rows = check("1,merge,5001\n2,skip\n3,skip\n4,skip").rows

    assert [row["status"] for row in rows[:4]] == ["UPDATED", "SKIPPED", "SKIPPED", "SKIPPED"]
    assert rows[0]["ids"] == ["000005001"]


def test_a_decision_that_cannot_be_followed_is_told_on_its_record(check):
    run = check("1,create\n2,merge,404\n3,create\n4,merge,5002\n5,create\n6,skip")

    assert [row["status"] for row in run.rows] == ["CREATED", "ERROR", "ERROR", "ERROR", "INVALID", "INVALID"]
    assert [row["message"] for row in run.rows[1:4]] == [
        "The decision is to merge it into '404', but the catalogue has no such record.",
        "The decision is to create it, but it is marked as deleted.",
        "The decision is to merge it, but the rule “No fiche” leaves it out.",
    ]
    assert "decision_not_followed" in [problem["code"] for problem in run.rows[5]["problems"]]
    assert run.returncode == 1


@pytest.mark.parametrize(
    ("line", "encoding", "said"),
    [
        ("7,skip", "utf-8", "The input has 6 records, so it has no position 7"),
        ("2,skip,,“Owls at noon”", "utf-8", "The decision is about 'Owls at noon', but record 2 is 'Łódź"),
        ("2,skip,,“Owls at noon”", "cp1252", "The decision is about 'Owls at noon', but record 2 is 'Łódź"),
    ],
)
def test_decisions_for_another_file_leave_every_output_as_it_was(check, tmp_path, line, encoding, said):
    (tmp_path / "out.xml").write_text("earlier")

    run = check(line, "--output", "out.xml", "--report", "r.html", encoding=encoding)

    assert (run.returncode, f"d.csv, line 2: {said}" in run.stderr) == (2, True)
    assert ((tmp_path / "out.xml").read_text(), (tmp_path / "r.html").exists()) == ("earlier", False)


def test_a_title_still_fits_after_a_code_page_has_spoilt_it(check):
    assert check("2,skip,,“Łódź über alles”", encoding="cp1252").rows[1]["status"] == "SKIPPED"


def test_a_merge_needs_a_catalogue_and_the_decisions_are_never_overwritten(check):
    assert "line 2: The decision needs a record to merge into" in check("1,merge,5001", catalogue=()).stderr
    assert "would be overwritten" in check("1,skip", "--report", "d.csv").stderr
