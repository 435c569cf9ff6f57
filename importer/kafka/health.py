"""Do the broker and the registry answer, and have they what the service needs? Nothing is created in either."""

import asyncio

import structlog

from importer.control.check_result import CheckResult
from importer.control.health import greet_database, tried
from importer.kafka.clients import open_admin, registry_client
from importer.kafka.outgoing.registry import SchemaRegistry, UnknownSchemaError
from importer.kafka.outgoing.schemas import CONNECT, PRINT
from importer.kafka.settings import KafkaSettings
from importer.store.database import Database

log = structlog.get_logger()

_REGISTRY = "schema registry"


async def check_kafka(settings: KafkaSettings, database: Database | None) -> list[CheckResult]:
    broker, registry = await asyncio.gather(_check_broker(settings), _check_registry(settings))
    store = [await greet_database(database)] if database else []
    return [*store, *broker, registry]


async def warn_of_registry(settings: KafkaSettings) -> None:
    """For the service's start. Otherwise a wrong address shows only when the first file is to be sent."""
    found = await _check_registry(settings)
    if not found.ok:
        log.warning("the schema registry is not ready", cause=found.cause, remedy=found.remedy)


async def _check_broker(settings: KafkaSettings) -> list[CheckResult]:
    topics: set[str] = set()

    async def list_topics() -> None:
        async with open_admin(settings) as admin:
            topics.update(await admin.list_topics())

    remedy = (
        "Check KAFKA_BOOTSTRAP_SERVERS and KAFKA_SECURITY_PROTOCOL, that the broker runs, "
        "and that this machine can reach the addresses that it advertises"
    )
    greeting = await tried("Kafka", list_topics(), remedy)
    if not greeting.ok:
        return [greeting]
    if missing := [topic for topic in settings.topics if topic not in topics]:
        remedy = "Create them, let this user see them, or correct the KAFKA_TOPIC_ settings"
        return [greeting, CheckResult("Kafka topics", False, f"The broker does not list {', '.join(missing)}", remedy)]
    return [greeting, CheckResult("Kafka topics")]


async def _check_registry(settings: KafkaSettings) -> CheckResult:
    unknown: list[str] = []

    async def look_up() -> None:
        async with registry_client(settings) as client:
            registry = SchemaRegistry(client, settings.model_copy(update={"kafka_register_schemas": False}))
            for topic in settings.avro_topics:
                try:
                    await registry.id_of(topic, PRINT if topic == settings.kafka_topic_from_print else CONNECT)
                except UnknownSchemaError:
                    unknown.append(f"{topic}-value")

    greeting = await tried(_REGISTRY, look_up(), "Check KAFKA_REGISTRY_URL, with any login, and that the registry runs")
    if not greeting.ok or not unknown:
        return greeting
    cause = f"It does not have our schema for {', '.join(unknown)}"
    if settings.kafka_register_schemas:
        return CheckResult(_REGISTRY, True, f"{cause}. Each is registered when it is first needed")
    remedy = "Register what `importer kafka --schema NAME` prints, or set KAFKA_REGISTER_SCHEMAS=1"
    return CheckResult(_REGISTRY, False, cause, remedy)
