import re
from collections import Counter

import pytest

from matchers.points import BUILT_IN
from tests.rig.catalogue import ISBN, SALT
from tests.rig.generated import generated_books
from tests.rig.records import book, payload, text, wire
from tests.rig.web import WebServer, passed_on

HOSTILE = book('SID ## $c 1" or rec.id="000005001 $b x y', title='Or "not" = \\ (and) *?^', author='O"Hara, Kai')


@pytest.mark.parametrize("profile", ["melinda", "marc21"])
def test_zebra_finds_what_it_should(importer, tmp_path, zebra, profile):
    records = [
        book("020 ## $a 1861972717"),
        book(title="The owls at noon", author="Finch, Omar", year=1998),
        book(title="Collected poems 61", author="Poet61, Ann", year=1961),
        book(title="A withdrawn work"),
        HOSTILE,
        wire("245 00 $a Collected poems."),
    ]
    (tmp_path / "in.json").write_bytes(payload(records))

    rows = importer("check", "in.json", "--catalogue", zebra.url, "--profile", profile, "--json").rows

    assert [row["ids"] for row in rows] == [["000005001"], ["000005002"], ["000006061"], [], [], []]
    assert [row["status"] for row in rows[3:]] == ["CREATED", "CREATED", "ERROR"]


def test_no_candidate_is_fetched_twice_and_pages_keep_to_the_limit(importer, tmp_path, zebra):
    (tmp_path / "in.json").write_bytes(payload([book(ISBN)]))
    (tmp_path / "p.toml").write_text('extends = "melinda"\n[sru]\npage_size = 4')
    fetched = Counter()

    def counting(asked):
        answer = passed_on(zebra.url, asked)
        fetched.update(re.findall(rb'tag="001">(\d+)', answer.body))
        return answer

    with WebServer(counting) as relay:
        importer("check", "in.json", "--catalogue", relay.url, "--profile", "p.toml", STOP_WHEN_FOUND="0")

    assert fetched == {b"000005001": 1}
    assert (len(relay.asked), {asked.query["maximumRecords"] for asked in relay.asked}) == (3, {"4"})


def test_a_duplicate_is_refused_and_explained(api, start_worker):
    start_worker(POLL_REQUEST="1")

    job = api.prio(text(book(ISBN)), unique=True)

    item = api.ended(job)
    assert (item["errorStatus"], item["errorMessage"]["ids"]) == (409, ["000005001"])
    [log] = api.logs(job)
    [match] = log["matchResult"]
    assert match["candidate"] == {"id": "000005001", "record": SALT.as_document()}
    isbns = {"feature": "ISBN", "finding": "same", "incoming": "9781861972712", "candidate": "9781861972712"}
    assert isbns | {"points": BUILT_IN.points["ISBN", "same"]} in match["explanation"]["features"]


@pytest.mark.parametrize("concurrency", [1, 16])
def test_duplicates_within_a_job_do_not_depend_on_concurrency(api, start_worker, zebra, concurrency):
    new = list(generated_books(20, first=1000, brief=True))
    in_flight = Counter()

    def watching(asked):
        in_flight["now"] += 1
        in_flight["most"] = max(in_flight["most"], in_flight["now"])
        answer = passed_on(zebra.url, asked)
        in_flight["now"] -= 1
        return answer

    with WebServer(watching) as relay:
        start_worker(SRU_URL=relay.url, SRU_CONCURRENCY=str(concurrency))
        job = api.bulk(payload([record for record in new for _ in "12"]), unique=True)
        item = api.ended(job)

    assert [entry["message"] for entry in item["records"]] == [
        f"Duplicate of record {n} in this job" for n in range(1, 40, 2)
    ]
    assert [int(message["headers"]["id"]) for message in api.drain(job)] == list(range(1, 40, 2))
    assert in_flight["most"] <= concurrency


def test_authority_records_cannot_be_matched(api, start_worker):
    start_worker(POLL_REQUEST="1", RECORD_TYPE="autname")

    assert api.ended(api.prio(text(book()), unique=True))["errorStatus"] == 400
    assert api.ended(api.prio(text(book())))["queueItemState"] == "IN_QUEUE"
