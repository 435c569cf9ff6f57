"""The settings of `importer kafka`. Those that ABES's service has are also read under its names."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AliasChoices, Field, ValidationInfo, field_validator

from importer.settings import HttpSettings, Switch, UpperCase, http_url

_SERVER = re.compile(r"(?:[A-Za-z_]+://)?((?:[\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?)/?")


def _servers(text: str) -> str:
    """Java's clients allow a protocol before each address, and ignore it."""
    found = [_SERVER.fullmatch(part) for part in text.replace(",", " ").split()]
    valid = [server[1] for server in found if server and 0 < int(server[2] or 9092) < 65536]
    if not found or len(valid) < len(found):
        raise ValueError("It should be addresses like host:9092, separated by commas, with no login")
    return ",".join(valid)


def _topic(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", text.strip()):
        raise ValueError("It should be a topic's name: letters, digits, dots, hyphens and underscores")
    return text.strip()


def _file(path: Path) -> Path:
    if not path.is_file():
        raise ValueError("It should be a file in PEM format")
    return path


def _named(*names: str, default: Any = ..., repr: bool = True) -> Any:
    return Field(default, validation_alias=AliasChoices(*names), repr=repr)


Topic = Annotated[str, AfterValidator(_topic)]
PemFile = Annotated[Path, AfterValidator(_file)]
SecurityProtocol = Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], UpperCase]


class KafkaSettings(HttpSettings):
    kafka_bootstrap_servers: Annotated[str, AfterValidator(_servers)] = _named(
        "kafka_bootstrap_servers", "abes_kafka_bootstrap_servers"
    )
    kafka_registry_url: Annotated[str, AfterValidator(http_url)] = _named(
        "kafka_registry_url", "abes_kafka_registry_url", repr=False
    )
    kafka_register_schemas: Switch = False
    kafka_also_load: Switch = False  # Whether a file's new records are queued for the loader too.

    kafka_group: str = _named("kafka_group", "topic_groupid_source_kbart", default="lignesKbart")
    kafka_instance_id: str | None = Field(None, pattern=r"^[A-Za-z0-9._-]{1,200}$")
    kafka_idle_ms: Annotated[int, Field(ge=1)] = _named("kafka_idle_ms", "delay_max_topic", default=300_000)
    # Brokers refuse more than a quarter of an hour, unless their transaction.max.timeout.ms was raised.
    kafka_transaction_seconds: int = Field(900, ge=1, le=86400)

    kafka_topic_lines: Topic = _named("kafka_topic_lines", "topic_name_source_kbart", default="bacon.kbart.toload")
    kafka_topic_with_ppn: Topic = _named(
        "kafka_topic_with_ppn", "topic_name_target_kbart", default="bacon.kbart.withppn.toload"
    )
    kafka_topic_from_print: Topic = _named(
        "kafka_topic_from_print", "topic_name_target_noticeimprime", default="bacon.kbart.sudoc.imprime.tocreate"
    )
    kafka_topic_new: Topic = _named(
        "kafka_topic_new", "topic_name_target_ppnfromkbart", default="bacon.kbart.sudoc.tocreate.exnihilo"
    )
    kafka_topic_bypass: Topic = _named(
        "kafka_topic_bypass", "topic_name_target_kbart_bypass_toload", default="bacon.kbart.bypass.toload"
    )
    kafka_topic_logs: Topic = "bacon.logs.toload"

    kafka_security_protocol: SecurityProtocol = "PLAINTEXT"
    kafka_sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], UpperCase] = "PLAIN"
    kafka_sasl_username: str | None = None
    kafka_sasl_password: str | None = Field(None, repr=False)
    kafka_ssl_ca_file: PemFile | None = None
    kafka_ssl_cert_file: PemFile | None = None
    kafka_ssl_key_file: PemFile | None = None
    kafka_ssl_key_password: str | None = Field(None, repr=False)

    @field_validator("kafka_sasl_username", "kafka_sasl_password")
    @classmethod
    def _goes_with_sasl(cls, value: str | None, info: ValidationInfo) -> str | None:
        protocol = info.data.get("kafka_security_protocol")
        if protocol and protocol.startswith("SASL") and value is None:
            raise ValueError(f"KAFKA_SECURITY_PROTOCOL={protocol} needs it")
        if protocol and not protocol.startswith("SASL") and value is not None:
            raise ValueError("It would not be used. Set KAFKA_SECURITY_PROTOCOL to SASL_SSL or SASL_PLAINTEXT")
        return value

    @property
    def avro_topics(self) -> tuple[str, ...]:
        return (self.kafka_topic_with_ppn, self.kafka_topic_from_print, self.kafka_topic_new, self.kafka_topic_bypass)

    @property
    def topics(self) -> tuple[str, ...]:
        return (self.kafka_topic_lines, *self.avro_topics, self.kafka_topic_logs)
