"""Harvesting our own provider, in process or from a running server, and generations with chosen datestamps."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

from lxml import etree

from importer.publish.generations.folder import CURRENT, NAME_FORMAT, GenerationFolder
from importer.publish.generations.generation import Summary
from importer.publish.generations.layout import SERIAL_BITS
from importer.publish.generations.repository import Repository
from importer.publish.generations.schema import finished_marcxml
from importer.publish.generations.writer import GenerationWriter
from importer.publish.oai.provider import Provider
from tests.rig.neighbours import eventually
from tests.rig.records import book
from tests.rig.workers import IMPORTER, Worker

BASE_URL = "https://library.example/oai"
IDENTIFIERS = "verb=ListIdentifiers&metadataPrefix=marc21"
RECORDS = "verb=ListRecords&metadataPrefix=marc21"


def publish_at(folder: Path, time: str, changes: Mapping[str, str], set_names: Mapping[str, str] | None = None) -> None:
    """Switch to a new generation. `changes` gives each id its sets, joined by spaces. An id after "-" is deleted."""
    folder.mkdir(exist_ok=True)
    generations, moment = GenerationFolder(folder), datetime.fromisoformat(time).astimezone(UTC)
    previous = generations.current() if generations.current_name() else None
    name = moment.strftime(NAME_FORMAT)
    writer = GenerationWriter(folder / name, previous)
    for old in previous.records() if previous else ():
        if old.id not in changes and f"-{old.id}" not in changes:
            writer.add(old.id, old.marcxml and b"digest", old.sets, old.marcxml, old.key >> SERIAL_BITS)
    for record_id, sets in changes.items():
        if record_id.startswith("-"):
            writer.add(record_id[1:], None, sets.split(), None)
        else:
            writer.add(record_id, b"digest", sets.split(), finished_marcxml(book(f"001 {record_id}")))
    writer.name_sets(set_names or {})
    writer.finish(Repository(), Summary())
    writer.stamp(int(moment.timestamp()))
    (folder / CURRENT).write_text(name)


class Reply:
    def __init__(self, document: bytes) -> None:
        self.root = etree.fromstring(document)
        self.echo = dict(self.root.find("{*}request").attrib)
        self.errors = [error.get("code") for error in self.root.iter("{*}error")]
        self.token = self.root.find(".//{*}resumptionToken")
        self.headers = list(self.root.iter("{*}header"))
        self.ids = [header.findtext("{*}identifier").split(":", 2)[2] for header in self.headers]

    def texts(self, name: str) -> list[str]:
        return [found.text for found in self.root.iter(f"{{*}}{name}")]


class Harvester:
    def __init__(self, folder: Path, page_size: int = 2) -> None:
        self._provider = Provider(GenerationFolder(folder), page_size)

    def ask(self, query: str) -> Reply:
        return Reply(self._provider.answer(query.encode(), BASE_URL))

    def resume(self, reply: Reply) -> Reply:
        return self.ask(urlencode({"verb": reply.echo["verb"], "resumptionToken": reply.token.text}))

    def pages(self, query: str) -> Iterator[Reply]:
        yield (reply := self.ask(query))
        while reply.token is not None and reply.token.text:
            yield (reply := self.resume(reply))

    def ids(self, query: str) -> list[str]:
        return [record_id for page in self.pages(query) for record_id in page.ids]


@contextmanager
def served(folder: Path, *options: str) -> Iterator[tuple[Worker, str]]:
    """The command itself on a free port, and its base URL."""
    with Worker({}, (*IMPORTER, "publish", "serve", str(folder), "--port", "0", *options)) as server:
        eventually(lambda: "serving OAI-PMH" in server.output or server.process.poll() is not None)
        assert server.process.poll() is None, server.output
        yield server, json.loads(server.output.splitlines()[-1])["url"]
