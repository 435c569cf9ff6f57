import pytest

from tests.rig.kafka import Kafka


@pytest.fixture
def kafka():
    with Kafka() as broker:
        yield broker
