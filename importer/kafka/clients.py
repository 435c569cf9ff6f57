"""Connected clients for the broker and the schema registry. A broker that is away becomes an OutageError."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

import httpx
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn, get_ip_port_afi
from aiokafka.errors import KafkaConnectionError, KafkaError

from importer.kafka.settings import KafkaSettings
from importer.problem import OutageError, UsageError
from importer.runtime.tls import tls_failure

_CLOSING_SECONDS = 2
_REGISTRY_SECONDS = 10
_CAUSE_MILLISECONDS = 3000
_REFUSED_LOGIN_CODES = (33, 34, 58)  # An unknown mechanism, SASL where none is wanted, and a wrong password.


@contextmanager
def broker_outages(settings: KafkaSettings) -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        raise OutageError(f"Kafka at {settings.kafka_bootstrap_servers} failed: {error}") from error


@asynccontextmanager
async def open_consumer(settings: KafkaSettings, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """Not yet subscribed. It is a member of the settings' group, unless the options say otherwise."""
    usual: dict[str, Any] = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
    }
    if "group_id" not in options:
        usual |= {"group_id": settings.kafka_group, "group_instance_id": settings.kafka_instance_id}
    consumer = AIOKafkaConsumer(**_connection(settings) | usual | options)
    async with _started(settings, consumer, consumer.stop):
        yield consumer


async def commit_as_same_member(consumer: AIOKafkaConsumer) -> None:
    """Commits the consumer's positions. Raises CommitFailedError in a rebalance.

    aiokafka would then rejoin under a new member id, and the whole group would wait for the old one to expire.
    If the broker really has forgotten the id, it says so at the join, and aiokafka takes a new one then.
    """
    coordinator = consumer._coordinator
    coordinator.reset_generation = coordinator.request_rejoin
    try:
        await consumer.commit()
    finally:
        del coordinator.reset_generation


@asynccontextmanager
async def open_producer(settings: KafkaSettings, **options: Any) -> AsyncIterator[AIOKafkaProducer]:
    """With a `transactional_id`, opening it fences every earlier producer of that id."""
    usual = {"enable_idempotence": True, "transaction_timeout_ms": settings.kafka_transaction_seconds * 1000}
    producer = AIOKafkaProducer(**_connection(settings) | usual | options)
    async with _started(settings, producer, producer.stop):
        yield producer


@asynccontextmanager
async def open_admin(settings: KafkaSettings, **options: Any) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**_connection(settings) | options)
    async with _started(settings, admin, admin.close):
        yield admin


def registry_client(settings: KafkaSettings) -> httpx.AsyncClient:
    """Paths are relative to KAFKA_REGISTRY_URL. A login in that address is sent as basic authentication."""
    url = httpx.URL(settings.kafka_registry_url)
    return httpx.AsyncClient(
        base_url=url.copy_with(username=None, password=None),
        auth=(url.username, url.password) if url.userinfo else None,
        headers={"Content-Type": "application/vnd.schemaregistry.v1+json"},
        verify=tls_context(settings) if url.scheme == "https" else False,  # Loading certificates takes time.
        timeout=_REGISTRY_SECONDS,
    )


def tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    context = ssl.create_default_context()
    try:
        if settings.kafka_ssl_ca_file:
            context.load_verify_locations(settings.kafka_ssl_ca_file)
    except OSError:
        raise UsageError("KAFKA_SSL_CA_FILE holds no certificate that can be read. Give it in PEM format.") from None
    try:
        if settings.kafka_ssl_cert_file:
            password = settings.kafka_ssl_key_password or ""  # With none, OpenSSL would ask on the terminal.
            context.load_cert_chain(settings.kafka_ssl_cert_file, settings.kafka_ssl_key_file, password)
    except OSError:
        raise UsageError(
            "KAFKA_SSL_CERT_FILE and KAFKA_SSL_KEY_FILE are not a certificate and its key in PEM format, "
            "or KAFKA_SSL_KEY_PASSWORD does not open the key."
        ) from None
    return context


def _connection(settings: KafkaSettings) -> dict[str, Any]:
    return {
        "bootstrap_servers": settings.kafka_bootstrap_servers.split(","),
        "client_id": "importer",
        "security_protocol": settings.kafka_security_protocol,
        "ssl_context": tls_context(settings) if settings.kafka_security_protocol.endswith("SSL") else None,
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_sasl_username,
        "sasl_plain_password": settings.kafka_sasl_password,
    }


async def _raise_cause(settings: KafkaSettings) -> None:
    """A client that reaches no broker does not say why, but a single connection does."""
    options = _connection(settings)
    address = options.pop("bootstrap_servers")[0]
    host, port, _ = get_ip_port_afi(address)
    try:
        connection = await create_conn(host, port, request_timeout_ms=_CAUSE_MILLISECONDS, **options)
    except (OSError, KafkaError) as error:
        if isinstance(error, KafkaError) and getattr(error, "errno", None) in _REFUSED_LOGIN_CODES:
            raise UsageError(
                f"Kafka at {address} refused the login ({type(error).__name__}). "
                "Check KAFKA_SECURITY_PROTOCOL, KAFKA_SASL_MECHANISM, KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD."
            ) from None
        cause = tls_failure(error).replace("SSL_CERT_FILE", "KAFKA_SSL_CA_FILE") or str(error) or "it does not answer"
        raise OutageError(f"Kafka at {address} is unavailable: {cause}") from None
    connection.close()


@asynccontextmanager
async def _started(settings: KafkaSettings, client: Any, close: Any) -> AsyncIterator[None]:
    try:
        with broker_outages(settings):
            try:
                await client.start()
            except KafkaConnectionError:
                await _raise_cause(settings)
                raise
            yield
    finally:
        # A client waits without end for a broker that is away to take its last words.
        with suppress(KafkaError, TimeoutError):
            await asyncio.wait_for(close(), _CLOSING_SECONDS)
