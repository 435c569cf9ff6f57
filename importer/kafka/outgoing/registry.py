"""The ids of our schemas in a Confluent schema registry."""

import json
from contextlib import suppress

import httpx

from importer.kafka.outgoing.schemas import Schema
from importer.kafka.settings import KafkaSettings
from importer.problem import OutageError, excerpt

_UNKNOWN_CODES = (40401, 40403)  # The subject, and the schema.


class RegistryError(OutageError):
    """The registry is away, or gives no id. Either is mended there, so the file waits."""


class UnknownSchemaError(RegistryError):
    """The registry lacks our schema, and we may not register it."""


class SchemaRegistry:
    def __init__(self, client: httpx.AsyncClient, settings: KafkaSettings) -> None:
        self._client = client
        self._may_register = settings.kafka_register_schemas

    async def id_of(self, topic: str, schema: Schema) -> int:
        """Asked anew for each file, since a registry may have been rebuilt. Raises RegistryError."""
        subject = f"{topic}-value"
        reply = await self._post(f"subjects/{subject}", schema)
        if reply.status_code == 404 and _number(reply, "error_code") in _UNKNOWN_CODES:
            if not self._may_register:
                raise UnknownSchemaError(
                    f"The schema registry does not have our {schema['name']} under the subject {subject}. "
                    "Register it there, or set KAFKA_REGISTER_SCHEMAS=1."
                )
            reply = await self._post(f"subjects/{subject}/versions", schema)
        if reply.is_success and (number := _number(reply, "id")) is not None:
            return number
        remedy = "Check KAFKA_REGISTRY_URL, any login in it, and the registry's log"
        if reply.status_code == 409:
            remedy = f"Our {schema['name']} does not fit the subject's earlier schemas. Check the topic's name"
        answer = f"{reply.status_code} {excerpt(reply.content, 200)}"
        raise RegistryError(f"The schema registry answered {answer} for the subject {subject}. {remedy}.")

    async def _post(self, path: str, schema: Schema) -> httpx.Response:
        try:
            return await self._client.post(path, content=json.dumps({"schema": json.dumps(schema)}))
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            raise RegistryError(f"The schema registry at {self._client.base_url} is unavailable: {cause}") from error


def _number(reply: httpx.Response, key: str) -> int | None:
    with suppress(ValueError, TypeError, KeyError):
        value = reply.json()[key]
        if isinstance(value, int) and 0 <= value < 1 << 31:
            return value
    return None
