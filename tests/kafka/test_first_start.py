"""What an operator with an empty or absent registry is given."""

import json

from fastavro.schema import fingerprint, to_parsing_canonical_form
from structlog.testing import capture_logs

from importer.kafka.health import warn_of_registry


def test_a_schema_is_printed_with_no_settings(importer):
    run = importer("kafka", "--schema", "lignekbartconnect")

    assert fingerprint(to_parsing_canonical_form(json.loads(run.stdout)), "CRC-64-AVRO") == "851493beb4580716"


def test_an_unknown_schema_gets_the_names(importer):
    run = importer("kafka", "--schema", "print")

    assert run.returncode == 2
    assert "LigneKbartImprime" in run.stderr


async def test_an_empty_or_absent_registry_is_warned_of(kafka):
    with capture_logs() as logs:
        await warn_of_registry(kafka.settings(kafka_register_schemas=True))
        assert logs == []
        await warn_of_registry(kafka.settings(kafka_register_schemas=False))
        kafka.registry.stop()
        await warn_of_registry(kafka.settings())

    empty, absent = logs
    assert "importer kafka --schema" in empty["remedy"]
    assert "KAFKA_REGISTRY_URL" in absent["remedy"]
