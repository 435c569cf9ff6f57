import pytest

from importer.marc import formats
from importer.marc.reader import RecordReader
from tests.rig.records import book, payload

GOOD, BAD = book("001 v1", title="Good"), book("500 ## $a a\tb", title="Bad")


def test_each_problem_is_shown_with_record_field_cause_and_remedy(importer, tmp_path):
    (tmp_path / "in.mrc").write_bytes(payload([GOOD, BAD], formats.ISO2709))

    run = importer("check", "in.mrc")

    assert (run.returncode, run.stderr) == (1, "Profile: marc21\n")
    assert run.stdout.splitlines() == [
        "record 2 'Bad': INVALID",
        r"  error: 500 $a: 'a\tb' has the control character U+0009. Remove it, or put a space in its place.",
        "2 records: 1 CREATED, 1 INVALID.",
    ]


@pytest.mark.parametrize("name", ["out.xml", "out.MRC", "out.mrk", "out.seq", "out.json", "out.jsonl"])
def test_accepted_records_are_written_as_they_came(importer, tmp_path, name):
    (tmp_path / "in.json").write_bytes(payload([GOOD, BAD]))

    run = importer("check", "in.json", "--json", "--output", name)

    assert [(row["position"], row["title"], row["status"], len(row["problems"])) for row in run.rows] == [
        (1, "Good", "CREATED", 0),
        (2, "Bad", "INVALID", 1),
    ]
    assert [entry.record.fields for entry in RecordReader().read_all([(tmp_path / name).read_bytes()])] == [GOOD.fields]


@pytest.mark.parametrize(
    ("content", "statuses"), [(payload([GOOD, GOOD])[:-40], ["CREATED", "INVALID"]), (b"", ["INVALID"])]
)
def test_a_file_that_breaks_off_or_is_empty_does_not_pass(importer, tmp_path, content, statuses):
    (tmp_path / "in.json").write_bytes(content)

    run = importer("check", "in.json", "--json")

    assert (run.returncode, [row["status"] for row in run.rows]) == (1, statuses)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ([], 0),
        (["absent.mrc"], 2),
        (["--profile", "nowhere"], 2),
        (["--output", "out.doc"], 2),
        (["--output", "in.json"], 2),
    ],
)
def test_exit_codes(importer, tmp_path, arguments, code):
    (tmp_path / "in.json").write_bytes(payload([GOOD]))

    assert importer("check", "in.json", *arguments).returncode == code
    assert (tmp_path / "in.json").read_bytes() == payload([GOOD])
