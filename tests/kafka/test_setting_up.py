"""Settings, logins, the doctor, and life without the extra."""

import ast
import asyncio
import base64
import ssl
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from importer.kafka.clients import open_admin
from importer.kafka.health import check_kafka
from importer.kafka.outgoing.schemas import CONNECT, PRINT
from importer.kafka.settings import KafkaSettings
from importer.problem import OutageError, UsageError
from importer.settings import read_settings
from tests.rig.kafka import AVRO_TOPICS, BYPASS, FROM_PRINT, LINES, NEW, Kafka

ADDRESSES = {"KAFKA_BOOTSTRAP_SERVERS": "127.0.0.1:9092", "KAFKA_REGISTRY_URL": "http://127.0.0.1:8081"}


@pytest.fixture
def read(monkeypatch):
    def with_variables(variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        return read_settings(KafkaSettings)

    return with_variables


def test_abes_names_are_read_and_ours_win(read):
    settings = read(
        {
            "ABES_KAFKA_BOOTSTRAP_SERVERS": "PLAINTEXT://one:9092, two:9093",
            "ABES_KAFKA_REGISTRY_URL": "http://registry:8081",
            "TOPIC_NAME_TARGET_PPNFROMKBART": "theirs.new",
            "TOPIC_GROUPID_SOURCE_KBART": "theirs",
            "KAFKA_GROUP": "ours",
            "DELAY_MAX_TOPIC": "60000",
        }
    )

    assert (settings.kafka_bootstrap_servers, settings.kafka_registry_url) == (
        "one:9092,two:9093",
        "http://registry:8081",
    )
    assert (settings.kafka_topic_new, settings.kafka_group, settings.kafka_idle_ms) == ("theirs.new", "ours", 60000)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"KAFKA_REGISTRY_URL": ""}, "KAFKA_REGISTRY_URL is not set"),
        ({"KAFKA_BOOTSTRAP_SERVERS": "desk:s3cret@one:9092"}, "KAFKA_BOOTSTRAP_SERVERS is not valid"),
        ({"KAFKA_BOOTSTRAP_SERVERS": "one:99999"}, "host:9092"),
        ({"KAFKA_SASL_PASSWORD": "s3cret"}, "Set KAFKA_SECURITY_PROTOCOL"),
        ({"KAFKA_SECURITY_PROTOCOL": "sasl_ssl", "KAFKA_SASL_PASSWORD": "s3cret"}, "KAFKA_SASL_USERNAME is not set"),
        ({"KAFKA_SSL_CA_FILE": "absent.pem"}, "KAFKA_SSL_CA_FILE is 'absent.pem'"),
        ({"KAFKA_TOPIC_NEW": "two words"}, "KAFKA_TOPIC_NEW is 'two words'"),
    ],
)
def test_a_wrong_setting_is_named_and_no_password_is(read, variables, message):
    with pytest.raises(UsageError, match=message) as refusal:
        read(ADDRESSES | variables)

    assert "s3cret" not in str(refusal.value)


def test_only_the_kafka_package_imports_the_extra():
    root, users = Path(__file__).parents[2] / "importer", set()
    for path in root.rglob("*.py"):
        if "aiokafka" not in (text := path.read_text()) and "fastavro" not in text:
            continue
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                if {name.partition(".")[0] for name in names} & {"aiokafka", "fastavro"}:
                    users.add(path.relative_to(root).parts[0])

    assert users == {"kafka"}


def packed(text):
    return struct.pack(">h", len(text)) + text


async def greet(reader, writer):
    """As much of a broker as a login with SASL PLAIN takes. noida-db has neither that nor TLS."""
    with suppress(asyncio.IncompleteReadError, OSError):
        while request := await reader.readexactly(int.from_bytes(await reader.readexactly(4))):
            is_known = request.endswith(b"\0desk\0s3cret")
            answers = {
                18: struct.pack(">hi12h", 0, 4, 18, 0, 0, 17, 0, 1, 36, 0, 0, 3, 0, 1),  # ApiVersions
                17: struct.pack(">hi", 0, 1) + packed(b"PLAIN"),  # SaslHandshake
                36: struct.pack(">hhi", 0 if is_known else 58, -1, 0),  # SaslAuthenticate
                3: struct.pack(">iii", 0, -1, 0),  # Metadata
            }
            answer = request[4:8] + answers[int.from_bytes(request[:2])]
            writer.write(len(answer).to_bytes(4) + answer)
    writer.close()


async def test_a_login_over_tls_passes_or_is_explained(tmp_path):
    pem = tmp_path / "broker.pem"
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    await asyncio.to_thread(subprocess.run, [*command.split(), "-keyout", pem, "-out", pem], check=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem)

    async def log_in(**others):
        usual = {"kafka_sasl_username": "desk", "kafka_sasl_password": "s3cret", "kafka_ssl_ca_file": pem}
        settings = KafkaSettings(
            kafka_bootstrap_servers=f"127.0.0.1:{server.sockets[0].getsockname()[1]}",
            kafka_registry_url="http://127.0.0.1",
            kafka_security_protocol="SASL_SSL",
            **usual | others,
        )
        assert "s3cret" not in repr(settings)
        async with open_admin(settings):
            pass

    async with await asyncio.start_server(greet, "127.0.0.1", 0, ssl=context) as server:
        await log_in()
        with pytest.raises(UsageError, match=r"refused the login.*KAFKA_SASL_PASSWORD") as refusal:
            await log_in(kafka_sasl_password="s3cret?")
        assert "s3cret" not in str(refusal.value)
        with pytest.raises(UsageError, match="UnsupportedSaslMechanism"):
            await log_in(kafka_sasl_mechanism="SCRAM-SHA-512")
        with pytest.raises(OutageError, match=r"certificate is not trusted.*KAFKA_SSL_CA_FILE"):
            await log_in(kafka_ssl_ca_file=None)


def test_the_doctor_needs_no_catalogue_and_changes_nothing(kafka, mongo, importer):
    for topic in AVRO_TOPICS:
        kafka.registry.register(f"{topic}-value", PRINT if topic == FROM_PRINT else CONNECT)
    registry_url = kafka.registry.url.replace("//", "//desk:s3cret@")

    run = importer(
        "doctor", MONGO_URI=mongo.url, ABES_KAFKA_BOOTSTRAP_SERVERS=kafka.address, ABES_KAFKA_REGISTRY_URL=registry_url
    )

    assert run.returncode == 0, run.stdout
    assert run.stdout.splitlines() == [
        f"ok      {check}" for check in ("Kafka settings", "MongoDB", "Kafka", "Kafka topics", "schema registry")
    ]
    logins = {headers["Authorization"] for _, _, headers in kafka.registry.asked}
    assert logins == {f"Basic {base64.b64encode(b'desk:s3cret').decode()}"}


async def test_missing_topics_and_schemas_and_absent_servers_get_remedies():
    async def findings(**settings):
        return {result.check: result for result in await check_kafka(kafka.settings(**settings), None)}

    with Kafka(topics=(LINES, *AVRO_TOPICS[:-1])) as kafka:
        found = await findings(kafka_register_schemas=False)
        assert found["Kafka"].ok
        assert not found["Kafka topics"].ok
        assert f"{BYPASS}, bacon.logs.toload" in found["Kafka topics"].cause
        assert NEW not in found["Kafka topics"].cause
        assert not found["schema registry"].ok
        assert "KAFKA_REGISTER_SCHEMAS" in str(found["schema registry"])

        assert (await findings())["schema registry"].ok
        assert kafka.registry.subjects == {}

        kafka.stop()
        kafka.registry.stop()
        found = await findings(kafka_registry_url=kafka.registry.url.replace("//", "//desk:s3cret@"))
        assert [result.ok for result in found.values()] == [False, False]
        assert "KAFKA_BOOTSTRAP_SERVERS" in found["Kafka"].remedy
        assert "KAFKA_REGISTRY_URL" in found["schema registry"].remedy
        assert "s3cret" not in str(found)
