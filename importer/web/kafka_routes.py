"""The Kafka service's HTTP routes."""

from collections.abc import Callable
from functools import partial

from aiohttp import web

from importer.kafka.health import check_kafka
from importer.kafka.settings import KafkaSettings
from importer.store.database import Database
from importer.web.listening import listen, measurements


async def start_http(settings: KafkaSettings, database: Database, *, is_alive: Callable[[], bool]) -> None:
    check = partial(check_kafka, settings, database)
    await listen(settings, [web.get("/metrics", measurements)], is_alive=is_alive, check=check)
