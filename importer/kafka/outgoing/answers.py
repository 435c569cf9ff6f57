"""All that is said about one file: its lines and logs, or only logs if it failed."""

from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from datetime import date
from io import BytesIO
from typing import Any, NamedTuple

import fastavro

from importer.control.job_stores import JobStores
from importer.decision.dated_file import DatedFile
from importer.kafka.outgoing import log_entries, records, schemas
from importer.kafka.outgoing.log_entries import LogEntry
from importer.kafka.outgoing.records import DecidedLine, NumberedPackage
from importer.kafka.outgoing.registry import SchemaRegistry
from importer.kafka.settings import KafkaSettings
from importer.kinds.api import JobError
from importer.kinds.kbart.best import listed_provider
from importer.kinds.kbart.line import Package
from importer.kinds.kbart.outcome import Route
from importer.problem import counted
from importer.store import kafka_part
from importer.store.items import Item
from importer.store.kafka_numbers import KafkaNumbers
from importer.store.outcomes import OutcomesExpiredError, saved_runs
from importer.store.rule_copies import KeptRules
from importer.store.states import State


class Message(NamedTuple):
    topic: str
    turn: int  # Its partition is this, modulo their number.
    key: bytes
    value: bytes


class Answer:
    """Call `prepare` first. `messages` then gives the same each time."""

    def __init__(self, settings: KafkaSettings, stores: JobStores, item: Item) -> None:
        self._settings, self._stores, self._item = settings, stores, item
        self._part = item.part(kafka_part.PART)
        self._file: str = self._part["file"]
        self._has_lines = item.state == State.PENDING_SENDING
        self._encoders: dict[str, Callable[[dict[str, Any]], bytes]] = {}
        self.totals: Counter[str] = Counter()  # By Avro topic.
        self.line_count = 0

    async def prepare(self, registry: SchemaRegistry) -> None:
        """Raises JobError if the lines can never be sent, and OutageError."""
        if not self._has_lines:
            return
        package = Package.from_file_name(self._file).overridden(self._item.settings)
        self._package = await self._numbered(package)
        routes = await self._count_routes()
        self.line_count = routes.total()
        if routes[Route.BYPASS] and not package.bypass:
            raise JobError(500, "The worker has no catalogue, so no line was looked up. Set its SRU_URL, and retry.")
        if self.line_count != self._part["total"]:
            raise JobError(422, f"{self._part['total']} lines came, but {self.line_count} were read. Check the list.")
        for route, count in routes.items():
            self.totals.update(dict.fromkeys(self._topics_of(route), count))
        for topic in self.totals:
            schema = schemas.PRINT if topic == self._settings.kafka_topic_from_print else schemas.CONNECT
            self._encoders[topic] = _encoder(schema, await registry.id_of(topic, schema))

    def messages(self) -> AsyncIterator[Message]:
        return self._of_decided_file() if self._has_lines else self._of_failed_file()

    async def _numbered(self, package: Package) -> NumberedPackage:
        try:
            day = date.fromisoformat(package.date)
        except ValueError:
            cause = "The file's name has no provider, package and real date, which its records need"
            raise JobError(422, f"{cause}. Name it Provider_Region_Package_YYYY-MM-DD.tsv.") from None
        numbers = KafkaNumbers(self._stores.database)
        profile = (await self._stores.rule_copies.read(KeptRules.of(self._item.document).in_force)).as_profile()
        listed = listed_provider(package.provider, profile.kbart)
        provider = listed.number if listed and listed.number else await numbers.of_provider(package.provider)
        number = await numbers.of_package(DatedFile(package.provider, package.name, package.date))
        return NumberedPackage(package.name, day, provider, number)

    async def _count_routes(self) -> Counter[Route]:
        routes: Counter[Route] = Counter()
        try:
            async for line in self._lines():
                routes[line.link.route] += 1
        except OutcomesExpiredError:
            raise JobError(410, "The lines waited for longer than OUTCOME_TTL_DAYS. Retry the job.") from None
        return routes

    def _lines(self) -> AsyncIterator[DecidedLine]:
        return self._stores.outcomes.read(self._item.id, saved_runs(self._item), DecidedLine)

    def _topics_of(self, route: Route) -> tuple[str, ...]:
        settings = self._settings
        match route:
            case Route.BYPASS:
                return (settings.kafka_topic_bypass,)
            case Route.CREATE_FROM_PRINT:
                return (settings.kafka_topic_with_ppn, settings.kafka_topic_from_print)
            case Route.CREATE_NEW:
                return (settings.kafka_topic_with_ppn, settings.kafka_topic_new)
        return (settings.kafka_topic_with_ppn,)

    async def _of_decided_file(self) -> AsyncIterator[Message]:
        places: Counter[str] = Counter()
        async for line in self._lines():
            for topic in self._topics_of(line.link.route):
                place, total = places[topic], self.totals[topic]
                places[topic] += 1
                if topic == self._settings.kafka_topic_from_print:
                    record = records.print_record(line, place, total)
                else:
                    record = records.connect_record(line, total, self._package)
                yield Message(topic, place, f"{self._file};{place}".encode(), self._encoders[topic](record))
            for entry in (*log_entries.errors_of(line), *log_entries.changes_to(line)):
                yield self._log(entry)
        sent = ", ".join(f"{counted(count, 'line')} to {topic}" for topic, count in self.totals.items())
        yield self._log(LogEntry("INFO", f"Job {self._item.id} sent {sent}."))
        yield self._log(log_entries.closing(self._file))

    async def _of_failed_file(self) -> AsyncIterator[Message]:
        faults = self._part.get("faults") or []
        for fault in faults:
            yield self._log(LogEntry("ERROR", fault["message"], fault.get("line")))
        is_blocked = bool(faults)
        with suppress(OutcomesExpiredError):  # The file's own error is still told.
            async for line in self._lines():
                for entry in log_entries.errors_of(line):
                    is_blocked = True
                    yield self._log(entry)
        cause = str(self._item.document.get("errorMessage") or f"The job ended in {self._item.state}.")
        if all(fault["message"] != cause for fault in faults):
            yield self._log(LogEntry("ERROR", cause))
        yield self._log(LogEntry("INFO", f"Job {self._item.id} sent no lines."))
        yield self._log(log_entries.closing(self._file, is_refused=not is_blocked))

    def _log(self, entry: LogEntry) -> Message:
        return Message(self._settings.kafka_topic_logs, 0, entry.key(self._file), entry.value())


def _encoder(schema: schemas.Schema, schema_id: int) -> Callable[[dict[str, Any]], bytes]:
    parsed, head = fastavro.parse_schema(schema), b"\0" + schema_id.to_bytes(4, "big")
    optional = [field["name"] for field in schema["fields"] if isinstance(field["type"], list)]

    def encode(record: dict[str, Any]) -> bytes:
        for name in optional:  # Told the branch of each union, fastavro takes half the time.
            value = record[name]
            record[name] = ("null", None) if value is None else ("string", value)
        body = BytesIO()
        fastavro.schemaless_writer(body, parsed, record)
        return head + body.getvalue()

    return encode
