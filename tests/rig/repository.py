"""A real OAI-PMH server, the `oaipmh` library, around records that a test supplies."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta

from lxml import etree
from oaipmh import common, metadata, server

from importer.marc.marcxml import NAMESPACE, write_marcxml
from importer.marc.wire import WireRecord
from tests.rig.web import Answer, Asked, WebServer

_LONG_AGO = datetime(2020, 1, 1)


class Repository:
    """Pass it to a WebServer. Record n has the identifier oai:test:n."""

    def __init__(self, records: Iterable[WireRecord], page: int = 500) -> None:
        self._held = {number: (_LONG_AGO, write_marcxml(record, number)) for number, record in enumerate(records, 1)}
        self.before_answer: Callable[[Asked], None] = lambda _: None
        registry = metadata.MetadataRegistry()
        registry.registerWriter("marc21", lambda element, data: element.append(_parsed(data)))
        self._server = server.BatchingServer(self, registry, resumption_batch_size=page)

    def put(self, number: int, record: WireRecord | None) -> None:
        """None deletes it."""
        self._held[number] = (datetime.utcnow() + timedelta(seconds=1), record and write_marcxml(record, number))

    def __call__(self, asked: Asked) -> Answer:
        self.before_answer(asked)
        return Answer(self._server.handleRequest(asked.query))

    def identify(self):
        seconds = "YYYY-MM-DDThh:mm:ssZ"
        return common.Identify("Test", "http://127.0.0.1", "2.0", [], _LONG_AGO, "persistent", seconds, [], False)

    def listMetadataFormats(self, identifier=None):
        return [("oai_dc", "dc.xsd", "http://www.openarchives.org/OAI/2.0/oai_dc/"), ("marc21", "marc.xsd", NAMESPACE)]

    def listRecords(self, metadataPrefix, set=None, from_=None, until=None, cursor=0, batch_size=10):
        chosen = [number for number, (stamp, _) in self._held.items() if stamp >= (from_ or _LONG_AGO)]
        page = [(number, *self._held[number]) for number in chosen[cursor : cursor + batch_size]]
        return [(common.Header(None, f"oai:test:{n}", stamp, [], not data), data, None) for n, stamp, data in page]


def _parsed(data: bytes):
    return etree.fromstring(data.replace(b"<record>", f'<record xmlns="{NAMESPACE}">'.encode(), 1))


def source_numbers(messages: list[dict], source: str) -> list[str]:
    """From the 035 that the harvest gave each queued record."""
    fields = (field for message in messages for field in message["body"]["data"]["fields"] if field["tag"] == "035")
    values = (subfield["value"] for field in fields for subfield in field["subfields"])
    return [value.removeprefix(f"({source})") for value in values if value.startswith(f"({source})")]


def harvested(importer, addresses, api, name: str, *flags: str):
    """Runs the source. Its history entry, and the source's ids of the records that reached the queue."""
    run = importer("source", "run", name, "--json", *flags, **addresses).rows[0]["runs"][0]
    messages = [message for job in run["jobs"] if api.ended(job) for message in api.drain(job)]
    return run, source_numbers(messages, name)


def check_increments(importer, addresses, api, records: list[WireRecord], more: list[WireRecord]) -> None:
    """All of the records arrive; then 10 added, 10 changed and 5 deleted; then nothing."""
    repository, count = Repository(records), len(records)
    with WebServer(repository) as web:
        assert (
            importer("source", "add", "repo", web.url, "--json", **addresses).rows[0]["options"]["prefix"] == "marc21"
        )
        assert harvested(importer, addresses, api, "repo")[1] == [f"oai:test:{n}" for n in range(1, count + 1)]
        numbers = [*range(1, 11), *range(count + 1, count + 11)]
        for number, record in [*zip(numbers, more, strict=True), *((n, None) for n in range(11, 16))]:
            repository.put(number, record)

        run, queued = harvested(importer, addresses, api, "repo")

        assert queued == [f"oai:test:{n}" for n in numbers]
        assert [run["counts"][name] for name in ("new", "changed", "deleted")] == [10, 10, 5]
        assert "from" in web.asked[-1].query
        run, queued = harvested(importer, addresses, api, "repo")
        assert (run["jobs"], run["deleted"], run["error"]) == ([], [], None)
