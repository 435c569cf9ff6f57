"""`importer kafka`, and the doctor's look at it."""

import json
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from importer.problem import UsageError

if TYPE_CHECKING:
    from importer.control.check_result import CheckResult
    from importer.kafka.settings import KafkaSettings

_ADDRESSES = ("KAFKA_BOOTSTRAP_SERVERS", "KAFKA_REGISTRY_URL")


def kafka(
    schema: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only print an Avro schema: LigneKbartConnect or LigneKbartImprime."),
    ] = None,
) -> None:
    """Turn KBART lines from Kafka into jobs, and send their results to Kafka, until stopped.

    It takes the place of ABES's best-ppn-api. The usual bulk workers decide the jobs, by their profile.

    \b
    It needs the extra importer[kafka]. Settings come from the environment; docs/kafka.md explains them.
    Example:
      KAFKA_BOOTSTRAP_SERVERS=localhost:9092 KAFKA_REGISTRY_URL=http://localhost:8081 importer kafka
    """
    if schema is not None:
        typer.echo(_schema_text(schema))
        return
    settings = _read_settings()

    import asyncio
    from functools import partial

    from importer.cli.services.service import run_service
    from importer.control.job_stores import JobStores
    from importer.kafka.health import warn_of_registry
    from importer.kafka.incoming.gathering import keep_gathering
    from importer.kafka.outgoing.sending import keep_sending
    from importer.kafka.service import run_halves
    from importer.kinds.listed import KINDS

    async def serve() -> None:
        stores, stopping = JobStores(settings, KINDS), asyncio.Event()
        if settings.http_port:
            from importer.web.kafka_routes import start_http  # Only then: it costs 10 MB.

            await start_http(settings, stores.database, is_alive=lambda: not stopping.is_set())
        halves = {
            "gathering": partial(keep_gathering, settings, stores),
            "sending": partial(keep_sending, settings, stores),
        }
        warning = asyncio.create_task(warn_of_registry(settings))
        await run_halves(halves, stopping)
        warning.cancel()

    run_service(settings, serve)


def _schema_text(name: str) -> str:
    from importer.kafka.outgoing.schemas import CONNECT, PRINT

    for schema in (CONNECT, PRINT):
        if schema["name"].lower() == name.lower():
            return json.dumps(schema, indent=2)
    raise UsageError(f"There is no schema {name!r}. Give --schema {CONNECT['name']} or {PRINT['name']}.")


def is_kafka_set() -> bool:
    return any(value and name.upper().removeprefix("ABES_") in _ADDRESSES for name, value in os.environ.items())


async def examine_kafka(*, with_stores: bool) -> list["CheckResult"]:
    from contextlib import closing

    from importer.control.check_result import CheckResult
    from importer.store.database import Database

    try:
        settings = _read_settings()
        database = Database(settings.mongo_uri)
    except UsageError as error:
        remedy = "Then run this again to try the servers"
        return [CheckResult("Kafka settings", False, line.rstrip("."), remedy) for line in str(error).splitlines()]

    from importer.kafka.health import check_kafka

    with closing(database):
        return [CheckResult("Kafka settings"), *await check_kafka(settings, database if with_stores else None)]


def _read_settings() -> "KafkaSettings":
    """Raises UsageError for whatever no waiting would mend."""
    if not (find_spec("aiokafka") and find_spec("fastavro")):
        raise UsageError(
            "Kafka's libraries are not installed. Install the importer with its extra, importer[kafka]: "
            "in its folder, run `pip install '.[kafka]'` or `uv sync --extra kafka`."
        )

    from importer.kafka.clients import tls_context
    from importer.kafka.settings import KafkaSettings
    from importer.settings import read_settings

    settings = read_settings(KafkaSettings)
    if settings.kafka_ssl_ca_file or settings.kafka_ssl_cert_file:
        tls_context(settings)
    return settings
