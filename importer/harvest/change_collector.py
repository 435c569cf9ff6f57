"""The first half of a run: find the changes, and draft their jobs. Nothing here is seen outside until the commit."""

import itertools
import json
from collections.abc import AsyncIterator
from contextlib import aclosing
from functools import partial
from pathlib import PurePosixPath

import msgspec

from importer.control.enqueue import Fingerprint, NewJob
from importer.harvest.api import Found, Visit
from importer.harvest.downloads import Downloader
from importer.harvest.record_identity import checksum, content_hash, with_source_id
from importer.harvest.registry import SourceRegistry, document_uri
from importer.harvest.source import Source
from importer.harvest.source_kinds import kind_named
from importer.marc import formats
from importer.marc.entry import MAX_RECORD_BYTES
from importer.marc.reader import file_chunks
from importer.store.database import Document
from importer.store.files import Content
from importer.store.rule_copies import KeptRules
from importer.store.sources import keep_deletion, keep_problem
from importer.store.states import State

_BATCH = 200
_MAX_BYTES = MAX_RECORD_BYTES // 2  # With its key and links, it must fit in one MongoDB document.
_NO_CONTENT: Document = {"hash": None, "record": None, "links": []}


class ChangeCollector:
    def __init__(
        self, registry: SourceRegistry, source: Source, run: Document, epoch: int, source_tag: str, rules: KeptRules
    ) -> None:
        self._registry, self._documents = registry, registry.documents
        self._source, self._source_tag = source, source_tag
        self._run, self._epoch = run, epoch
        self._rules = rules
        self._order = itertools.count()

    async def collect(self, position: str) -> str:
        """Fills in the run's counts and jobs, and returns the new position."""
        source = self._source
        async with aclosing(Downloader(source.url, allow_private=source.allow_private, contact=source.email)) as web:
            report, kinds = partial(keep_problem, self._run), self._registry.stores.kinds
            visit = Visit(
                source.url,
                source.options,
                json.loads(position),
                web,
                report,
                other_type_of=kinds.other_type_of,
                encoding=source.encoding,
                brings_records=lambda content_type: kinds.of(content_type).brings_records,
            )
            batch: list[Found] = []
            async for found in kind_named(source.kind)(visit):
                batch.append(found)
                if len(batch) == _BATCH or found.whole_file:
                    await self._stage(batch)
                    batch = []
            await self._stage(batch)
        if visit.saw_everything:
            async for missing in self._documents.unseen(source.name, self._run["_id"]):
                await self._stage([Found(document["key"], is_deleted=True) for document in missing])
        if await self._count():
            await self._draft_job(formats.JSON.content_type, f"{source.name}.json", self._payload())
        return json.dumps(visit.position)

    async def _stage(self, batch: list[Found]) -> None:
        name, run, counts = self._source.name, self._run["_id"], self._run["counts"]
        by_uri = {document_uri(name, found.key): found for found in batch}
        known = await self._documents.hashes(list(by_uri), run)
        changes, unchanged = [], []
        for uri, found in by_uri.items():
            if not (found.record or found.whole_file or found.is_deleted):
                continue
            content = await self._content(found)
            if len(content["record"] or found.key) > _MAX_BYTES:
                cause = f"It is larger than the limit of {_MAX_BYTES >> 20} MiB, and was left out. Tell its keeper."
                keep_problem(self._run, f"{found.key[:200]}: {cause}")
                continue
            if uri in known and known[uri] == content["hash"]:
                unchanged.append(uri)
                continue
            if found.whole_file:
                file_name, chunks = PurePosixPath(found.key).name, file_chunks(found.whole_file)
                await self._draft_job(found.content_type, file_name, chunks, self._source.encoding)
            event = "opened" if known.get(uri) else "new"
            if found.is_deleted:
                event = "deleted"
            place = {"source": name, "epoch": self._epoch, "order": next(self._order)}
            changes.append(place | content | {"uri": uri, "key": found.key, "event": f"document.{event}"})
        replaced = await self._documents.stage(run, changes, unchanged)
        counts["unchanged"] += len(unchanged)
        counts["repeated"] += len(batch) - len(by_uri) + replaced

    async def _content(self, found: Found) -> Document:
        if found.whole_file:
            return _NO_CONTENT | {"hash": await checksum(found.whole_file)}
        if found.is_deleted or found.record is None:
            return _NO_CONTENT
        linking = (field for field in found.record.fields if field.tag == "856")
        stated = [subfield.value for field in linking for subfield in field.subfields if subfield.code == "u"]
        return {
            "hash": content_hash(found.record),
            "record": msgspec.json.encode(with_source_id(found.record, self._source.name, found.key, self._source_tag)),
            "links": list(dict.fromkeys(stated if found.links is None else found.links)),
        }

    async def _count(self) -> bool:
        """Whether any change has a record."""
        names = {"document.new": "new", "document.opened": "changed", "document.deleted": "deleted"}
        has_records = False
        async for changes in self._documents.staged(self._run["_id"]):
            for change in changes:
                self._run["counts"][names[change["event"]]] += 1
                has_records = has_records or bool(change["record"])
                if change["hash"] is None:
                    keep_deletion(self._run, change["key"])
        return has_records

    async def _payload(self) -> AsyncIterator[bytes]:
        separator = b"["
        async for changes in self._documents.staged(self._run["_id"]):
            if records := [change["record"] for change in changes if change["record"]]:
                yield separator + b",\n".join(records)
                separator = b",\n"
        yield b"]"

    async def _draft_job(self, content_type: str, file_name: str, content: Content, encoding: str = "") -> None:
        source, stores = self._source, self._registry.stores
        settings = {"failOnError": False} | source.settings | {"prio": False, "noStream": False}
        settings |= {"encoding": encoding} if encoding else {}
        origin = {"source": source.name, "run": self._run["_id"], "epoch": self._epoch}
        more = {"harvest": origin, "fileName": file_name} | self._rules.as_keys()
        new_job = NewJob(source.operation, settings, source.cataloger, more)
        # The item comes first, so that a payload left by a crash can be found and removed.
        item = await new_job.insert(stores.bulk, State.UPLOADING, contentType=content_type)
        fingerprint = Fingerprint()
        await stores.payloads.store(new_job.id, fingerprint.passing(content))
        await stores.bulk.change(item, fingerprint.item_keys())
        self._run["jobs"].append(new_job.id)
