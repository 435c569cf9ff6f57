"""The ways in which OAI-PMH servers misbehave."""

import gzip
from contextlib import aclosing

import pytest

from importer.harvest.api import HarvestError, Visit
from importer.harvest.downloads import Downloader
from importer.harvest.source_kinds import oai
from tests.rig.records import lines
from tests.rig.web import Answer, WebServer

IDENTIFY = "<Identify><earliestDatestamp>2024-01-01</earliestDatestamp><granularity>YYYY-MM-DD</granularity></Identify>"


def envelope(content, day=10):
    start = (
        f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>2024-01-{day}T12:00:00Z</responseDate>'
    )
    return f"{start}{content}</OAI-PMH>".encode()


def record(key, title="Fog", stamp="2024-01-05"):
    content = f'<metadata><dc><title xmlns="http://purl.org/dc/elements/1.1/">{title}</title></dc></metadata>'
    header = f"<header><identifier>{key}</identifier><datestamp>{stamp}</datestamp></header>"
    return f"<record>{header}{content if title else ''}</record>"


def page(*records, token=None, day=10):
    ending = "" if token is None else f"<resumptionToken>{token}</resumptionToken>"
    return Answer(envelope(f"<ListRecords>{''.join(records)}{ending}</ListRecords>", day))


def error(code, status=200):
    return Answer(envelope(f'<error code="{code}"/>'), status)


FIRST, LAST = page(record("a"), token="t+/&amp;1"), page(record("b"), day=11)
MENDED = (
    "<record><leader>00000nam a2200000 i 4500</leader>"
    '<datafield tag="245" ind1="#" ind2="0"><subfield code="a">Fog</subfield></datafield></record>'
)
TRUNCATED = Answer(LAST.body[:-30])


class Harvest:
    """The server gives these answers in turn, and then the last one for ever."""

    def __init__(self, *answers, **options):
        self.answers, self.options = list(answers), options
        self.position, self.reports, self.found, self.queries = {}, [], [], []

    def answer(self, asked):
        if asked.query["verb"] == "Identify":
            return Answer(envelope(IDENTIFY))
        self.queries.append(asked.query)
        return self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]

    async def keys(self):
        with WebServer(self.answer) as server:
            async with aclosing(Downloader(server.url)) as web:
                visit = Visit(server.url, self.options, self.position, web, self.reports.append)
                self.found = [found async for found in oai.harvest(visit)]
        return "".join(found.key for found in self.found if found.record)


CASES = {
    "invalid token": ([FIRST, error("badResumptionToken"), FIRST, LAST], "aab", 0),
    "empty last token": ([FIRST, page(record("b"), token="")], "ab", 0),
    "stray element, stray datestamp": ([page("<stray/>", record("a", stamp="1999-01-01"))], "a", 0),
    "no metadata": ([page(record("a", title=""), record("b"))], "b", 1),
    "422 with an empty window": ([error("noRecordsMatch", 422)], "", 0),
    "notices after the root": ([Answer(FIRST.body + b"<b>Notice</b>: undefined"), LAST], "ab", 1),
    "truncated once": ([FIRST, TRUNCATED, LAST], "ab", 0),
    "connection cut": ([FIRST, Answer(LAST.body, cut_at=20), LAST], "ab", 0),
    "429": ([FIRST, Answer(status=429, headers={"Retry-After": "0"}), LAST], "ab", 0),
    "out of order": ([page(record("a", stamp="2024-01-09"), record("b", stamp="2024-01-02"))], "ab", 0),
    "UTF-16": ([Answer(page(record("b")).body.decode().encode("utf-16"))], "b", 0),
    "a MARC record that needs mending": ([page(record("b").replace("<dc>", f"<dc>{MENDED}"))], "b", 1),
    "gzip": ([Answer(gzip.compress(FIRST.body), headers={"Content-Encoding": "gzip"}), LAST], "ab", 0),
}


@pytest.mark.parametrize(("answers", "keys", "reports"), CASES.values(), ids=CASES)
async def test_a_server_s_small_faults_do_not_fail_the_run(answers, keys, reports):
    harvest = Harvest(*answers)
    assert (await harvest.keys(), len(harvest.reports)) == (keys, reports)
    assert harvest.position == {"from": "2024-01-09T12:00:00+00:00"}


FAILURES = {
    "not OAI-PMH": Answer(b"<!DOCTYPE html><html>Our OAI-PMH is being mended</html>"),
    "broken 4 times": TRUNCATED,
    "HTTP 500": Answer(b"Oops", 500),
    "HTTP 403": Answer(status=403),
    "badArgument": error("badArgument", 422),
    "badResumptionToken": error("badResumptionToken"),
}


@pytest.mark.parametrize(("cause", "answer"), FAILURES.items(), ids=FAILURES)
async def test_what_fails_the_run_and_keeps_the_position(cause, answer):
    harvest = Harvest(FIRST, answer)
    with pytest.raises(HarvestError, match=cause):
        await harvest.keys()
    assert harvest.position == {}


async def test_a_server_that_repeats_a_page_does_not_make_the_run_loop():
    harvest = Harvest(FIRST)
    assert (await harvest.keys(), len(harvest.reports), harvest.position) == ("aa", 1, {})


async def test_413_narrows_the_window():
    harvest = Harvest(Answer(status=413), page(record("a")), LAST)
    assert await harvest.keys() == "ab"
    windows = [(query.get("from"), query.get("until")) for query in harvest.queries]
    assert windows == [(None, None), ("2024-01-01", "2024-01-05"), ("2024-01-06", None)]


async def test_a_control_character_is_stripped_with_a_warning():
    harvest = Harvest(page(record("a", title="Fo\x0bg")))
    await harvest.keys()
    assert (lines(harvest.found[0].record, "245"), len(harvest.reports)) == (["245 00 $a Fog"], 1)


@pytest.mark.parametrize("is_odd", [False, True])
async def test_options_for_a_server_that_wants_the_prefix_again_and_seconds(is_odd):
    options = {"prefix_with_token": "true", "granularity": "seconds"} if is_odd else {}
    harvest = Harvest(FIRST, LAST, **options, **{"from": "2024-01-02"})
    await harvest.keys()
    assert harvest.queries[0]["from"] == ("2024-01-02T00:00:00Z" if is_odd else "2024-01-02")
    prefix = {"metadataPrefix": "oai_dc"} if is_odd else {}
    assert harvest.queries[1] == {"verb": "ListRecords", "resumptionToken": "t+/&1"} | prefix
