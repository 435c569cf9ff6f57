"""Packed files, pipes and stated encodings, through the commands."""

import gzip
import hashlib
import json
import os
import signal
import subprocess

import pytest

from importer.marc import formats
from tests.rig.neighbours import eventually
from tests.rig.packing import tarred, workbook, zipped
from tests.rig.records import book, payload, text
from tests.rig.title_lists import line, title_list
from tests.rig.workers import IMPORTER

ONE = payload([book("001 a1")], formats.ISO2709)
RUSSIAN = payload([book("001 r1", title="Соляные дороги")], formats.MRK).decode().encode("cp1251")
DELIVERY = zipped(
    {
        "README.md": b"[Tern] sends this.",
        "a.mrc": ONE,
        "__MACOSX/._a.mrc": b"\0\5\26\7",
        "manifest.xml": b"<files/>",
        "titles.tsv": title_list([line("Tides")]),
        "b.xml.gz": gzip.compress(payload([book("001 b1"), book("001 b2")], formats.XML)),
    }
)
PASSED_OVER = ["README.md", "__MACOSX/._a.mrc", "manifest.xml", "titles.tsv"]
HEADER = ["publication_title", "online_identifier"]
LISTS = workbook(About=[["From Tern"]], Books=[HEADER, ["Åland", 9781000002027]], More=[HEADER, ["Tides"]])


@pytest.fixture
def piped(tmp_path):
    def run(data, *arguments, **env):
        done = subprocess.run(
            [*IMPORTER, *arguments], input=data, cwd=tmp_path, env=os.environ | env, capture_output=True, timeout=120
        )
        assert b"Traceback" not in done.stderr, done.stderr
        return done.returncode, done.stdout.decode(), done.stderr.decode()

    return run


def test_an_archive_is_numbered_through_and_what_is_passed_over_is_named(piped):
    status, printed, said = piped(DELIVERY, "check", "-", "--json")

    assert (status, [json.loads(row)["position"] for row in printed.splitlines()]) == (0, [1, 2, 3])
    assert all(f"{name} was passed over" in said for name in PASSED_OVER)


def test_a_broken_member_is_refused_and_the_next_is_read(piped):
    status, printed, _ = piped(tarred({"bad.mrc": b"Not found", "a.mrc": ONE}), "check", "-", "--json")

    assert (status, [json.loads(row)["status"] for row in printed.splitlines()]) == (1, ["INVALID", "CREATED"])
    assert "bad.mrc" in printed


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["index", "-", "--output", "x.db"], "Indexed 1 "),
        (["check", "a.mrc", "--catalogue", "/dev/stdin"], "a1"),
        (["compare", "-", "a.mrc"], "They match"),
        (["merge", "a.mrc", "-"], "Salt roads"),
        (["fetch", "-", "--output", "x.xml"], "Wrote 1 "),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_each_command_reads_a_pipe(piped, tmp_path, arguments, expected, pack):
    (tmp_path / "a.mrc").write_bytes(ONE)
    assert expected in "".join(piped(pack(ONE), *arguments)[1:])


def test_an_index_and_pairs_may_be_piped_but_no_pipe_twice(piped, tmp_path):
    (tmp_path / "a.mrc").write_bytes(ONE)
    piped(ONE, "index", "-", "--output", "x.db")
    pair = f'{{"label": true, "a": {text(book())}, "b": {text(book())}}}'.encode()

    assert "a1" in piped(gzip.compress((tmp_path / "x.db").read_bytes()), "check", "a.mrc", "--catalogue", "-")[1]
    assert piped(zipped({"pairs.jsonl": pair}), "evaluate", "-")[0] == 0
    assert "only once" in piped(ONE, "check", "-", "--catalogue", "-")[2]


def test_an_empty_catalogue_is_named(piped, tmp_path):
    (tmp_path / "export.mrc").touch()
    assert "export.mrc holds no records" in piped(ONE, "check", "-", "--catalogue", "export.mrc")[2]
    assert "export.mrc holds no records" in piped(b"", "index", "export.mrc", "--output", "x.db")[2]
    assert "x.db holds no records" in piped(ONE, "check", "-", "--catalogue", "x.db")[2]


def test_a_stated_encoding_is_used_but_not_forced_on_the_catalogue(piped, tmp_path):
    piped(gzip.compress(RUSSIAN), "check", "-", "--encoding", "cp1251", "--output", "checked.xml")
    piped(RUSSIAN, "fetch", "-", "--encoding", "cp1251", "--output", "fetched.xml")

    assert all("Соляные" in (tmp_path / name).read_text() for name in ("checked.xml", "fetched.xml"))
    assert "They match" in piped(RUSSIAN, "compare", "-", "checked.xml", "--encoding", "cp1251")[1]
    assert piped(RUSSIAN, "check", "-", "--encoding", "klingon")[0] == 2


def test_every_list_of_a_workbook_is_read(piped, tmp_path):
    status, _, said = piped(LISTS, "kbart", "-", "--bypass", "--encoding", "cp1251", "--output", "out.tsv")

    rows = [row.split("\t")[:3] for row in (tmp_path / "out.tsv").read_text().splitlines()[1:]]
    assert (status, rows) == (0, [["Åland", "", "9781000002027"], ["Tides", "", ""]])
    assert "sheet About was passed over" in said


def test_a_piped_file_is_stored_whole_and_a_repeat_is_noticed(piped, addresses, api):
    data = ONE * 2000
    _, first, said = piped(data, "submit", "-", "--dry-run", **addresses)
    _, second, after_dry_run = piped(data, "submit", "-", **addresses)
    status, _, after_real_run = piped(data, "submit", "-", **addresses)

    item = api.item(first.strip())
    assert (item["fileSize"], item["fileDigest"]) == (len(data), hashlib.sha256(data).hexdigest())
    assert (api.db["bulk.files"].find_one()["length"], "@" in item["submittedBy"], said) == (len(data), True, "")
    assert f"dry run, job {first.strip()}" in after_dry_run
    assert (status, f"already sent as job {second.strip()}" in after_real_run) == (0, True)


def test_a_bad_archive_makes_no_job(piped, addresses, api):
    status, _, said = piped(gzip.compress(ONE * 2000)[:-9], "submit", "-", **addresses)
    assert (status, "cut short" in said, api.db.bulk.count_documents({})) == (2, True, 0)


def test_an_interrupted_upload_leaves_nothing(addresses, api):
    with subprocess.Popen(
        [*IMPORTER, "submit", "-"],
        env=os.environ | addresses,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(ONE * 5000)
        eventually(lambda: api.db["bulk.chunks"].count_documents({}))
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), b"No job was made" in process.stderr.read()) == (130, True)
    assert [api.db[name].count_documents({}) for name in ("bulk", "bulk.files", "bulk.chunks")] == [0, 0, 0]


def test_a_worker_unpacks_and_decodes_a_payload(api, start_worker):
    start_worker(PROFILE="marc21")
    archive = api.bulk(DELIVERY, content_type="application/marc", validate=True)
    russian = api.bulk(gzip.compress(RUSSIAN), content_type="application/marc", encoding="windows-1251")
    unknown = api.bulk(RUSSIAN, content_type="application/marc", encoding="klingon")
    bomb = api.bulk(gzip.compress(ONE * 10_000) * 10, content_type="application/marc")

    assert [api.ended(job)["errorStatus"] for job in (archive, russian, unknown, bomb)] == ["", "", 400, 422]
    assert (api.depth(f"CREATE.{archive}"), api.depth(f"CREATE.{bomb}") or 0) == (3, 0)
    assert all(name in str(api.logs(archive)) for name in PASSED_OVER)
    assert "Соляные" in str(api.drain(russian))


def test_a_source_makes_one_job_of_a_workbook_and_keeps_its_encoding(importer, addresses, api, start_worker, tmp_path):
    files = {"Tern_Books_2025-01-15_BYPASS.xlsx": LISTS, "ru.mrk": RUSSIAN}
    (tmp_path / "week.tgz").write_bytes(gzip.compress(tarred(files)))
    start_worker(PROFILE="marc21")
    importer("source", "add", "tern", "week.tgz", "--encoding", "cp1251", **addresses)

    lists, records = importer("source", "run", "tern", "--json", **addresses).rows[0]["runs"][0]["jobs"]

    assert (api.ended(lists)["fileSize"], api.ended(records)["fileName"]) == (len(LISTS), "tern.json")
    assert [message["body"]["data"]["publication_title"] for message in api.drain(lists, "KBART")] == ["Åland", "Tides"]
    assert "Соляные" in str(api.drain(records))


def test_a_job_tells_what_it_passed_over_and_never_read(importer, addresses, api, start_worker, tmp_path):
    start_worker(PROFILE="marc21", KEEP_SPLITTER_REPORT="NONE")
    files = {"cover.pdf": b"%PDF", "a.mrc": ONE, "b.xml": b"Today\n" + payload([book()], formats.XML), "c.mrc": ONE}
    job = api.bulk(zipped(files), content_type="application/marc", failOnError=False)
    assert api.ended(job)["errorStatus"] == 422

    notes = importer("show", job, "--json", **addresses).rows[0]["payloadNotes"]
    importer("report", job, "--output", "r.json", **addresses)

    report = json.loads((tmp_path / "r.json").read_text())
    assert [note.partition(" was ")[0] for note in notes] == ["c.mrc", "cover.pdf"]
    assert (report["payloadNotes"], "In b.xml" in report["job"]["errorMessage"]) == (notes, True)
