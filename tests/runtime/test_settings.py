import io
import json
import re
from datetime import datetime
from pathlib import Path

import pytest
import structlog

from importer.problem import UsageError
from importer.runtime.logs import configure_logging, masked_address, without_secrets
from importer.settings import Settings, read_settings

REQUIRED = {"AMQP_URL": "amqp://localhost", "SRU_URL": "http://localhost/bib", "RECORD_TYPE": "bib"}


@pytest.fixture
def read(monkeypatch):
    def with_env(**env):
        for name, value in (REQUIRED | env).items():
            monkeypatch.setenv(name, value)
        return read_settings(Settings)

    return with_env


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AMQP_URL", ""),
        ("AMQP_URL", '{"password": "hunter2"'),
        ("SRU_URL", "ftp://user:hunter2@localhost"),
        ("MONGO_URI", "localhost"),
        ("RECORD_TYPE", "holdings"),
        ("POLL_REQUEST", "maybe"),
        ("POLL_WAIT_TIME", "-1"),
        ("OFFLINE_PERIOD", "25,1"),
        ("KEEP_SPLITTER_REPORT", "SOME"),
        ("LOG_LEVEL", "loud"),
    ],
)
def test_a_bad_value_is_named_and_no_password_is_shown(read, name, value):
    with pytest.raises(UsageError, match=f"^{name} is ") as raised:
        read(**{name: value})

    assert "hunter2" not in str(raised.value)


def test_values_are_read_as_the_node_validator_takes_them(read):
    amqp = json.dumps(
        {"hostname": "mq", "port": 5673, "username": "u", "password": "p@/", "vhost": "/", "heartbeat": 9}
    )

    settings = read(AMQP_URL=amqp, POLL_REQUEST="TRUE", LOG_LEVEL="silly", DEBUG="@natlibfi/*", FAIL_BULK_ON_ERROR="0")

    assert settings.amqp_url == "amqp://u:p%40%2F@mq:5673/%2F?heartbeat=9"
    assert (settings.poll_request, settings.log_level, settings.debug) == (True, "debug", True)
    assert not settings.fail_bulk_on_error
    assert not read(DEBUG="False").debug


def test_the_offline_period_may_pass_midnight(read):
    period = read(OFFLINE_PERIOD="23,8").offline_period

    assert [hour for hour in range(24) if period.covers(datetime(2025, 1, 1, hour))] == [*range(7), 23]


def test_every_variable_is_in_the_example_file_and_the_manual():
    for path, pattern in (("settings.env.example", r"(?m)^#?([A-Z_]+)="), ("docs/settings.md", r"`([A-Z_]+)`")):
        assert {name.upper() for name in Settings.model_fields} <= set(re.findall(pattern, Path(path).read_text()))


def test_logs_are_json_lines_without_passwords():
    stream = io.StringIO()
    configure_logging("info", stream)

    structlog.get_logger("importer.test").warning("away", url="amqp://u:hunter2@mq/ http://x/?x-password=hunter2&a=1")

    assert json.loads(stream.getvalue())["url"] == "amqp://u:***@mq/ http://x/?x-password=***&a=1"


@pytest.mark.parametrize("password", ["a/b", "a b", "a@b", "a#b?c", "a:b", 'a"b', "12/b", "12", "a@b c/d", "[ä]"])
@pytest.mark.parametrize("user", ["desk", "desk@library"])
def test_a_password_is_masked_whatever_it_holds(user, password):
    said = without_secrets(f"Cannot read ftp://{user}:{password}@host/x or http://example.org:8080/@feed")

    assert said == f"Cannot read ftp://{user}:***@host/x or http://example.org:8080/@feed"


def test_a_lone_address_is_masked_even_with_no_scheme():
    assert masked_address("a.desk:12 b@host/x") == "a.desk:***@host/x"
    assert masked_address("ftp://a.desk:12 b@host/x") == "ftp://a.desk:***@host/x"


def test_a_log_line_has_its_arguments_filled_in():
    stream = io.StringIO()
    configure_logging("info", stream)

    structlog.get_logger("importer.test").warning("source %s failed: %s", "tern", "amqp://desk:hunter2@localhost")

    assert json.loads(stream.getvalue())["event"] == "source tern failed: amqp://desk:***@localhost"
