import socket

import httpx
import pytest
from aiohttp import web
from typer.testing import CliRunner

from importer.cli import app
from importer.problem import UsageError
from importer.web.oai.service import serve_until_stopped
from tests.rig.oai import RECORDS, Reply, publish_at, served


def test_it_serves_each_new_generation_on_loopback_and_stops_cleanly_on_sigterm(tmp_path):
    with served(tmp_path) as (server, url), httpx.Client(trust_env=False) as client:
        assert url.startswith("http://127.0.0.1:")
        assert "holds no generation" in server.output
        publish_at(tmp_path, "2021-03-01T00:00:00Z", {"1": ""})
        assert Reply(client.get(f"{url}?{RECORDS}").content).ids == ["1"]
        publish_at(tmp_path, "2021-03-02T00:00:00Z", {"2": ""})
        assert Reply(client.get(f"{url}?{RECORDS}").content).ids == ["1", "2"]
        assert client.get(f"{url}?{'x' * 40_000}").status_code == 400

        assert server.terminate() == 0
        assert "Traceback" not in server.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["current"], "is a file"),
        (["2021-03-01T000000Z"], "is a single generation"),
        ([".", "--host", ""], "--host is empty"),
        ([".", "--base-url", "library.example/oai"], "no address for harvesters"),
        ([".", "--base-url", "https://library.example/oai?verb=Identify"], "no address for harvesters"),
        ([".", "--base-url", "https://desk:hunter2@library.example/oai"], "desk:***@"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_cause(tmp_path, monkeypatch, arguments, message):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {})
    monkeypatch.chdir(tmp_path)

    refusal = CliRunner().invoke(app, ["publish", "serve", *arguments]).exception

    assert isinstance(refusal, UsageError)
    assert message in str(refusal)


async def test_a_port_in_use_is_refused_with_the_remedy():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UsageError, match="Change --port"):
        await serve_until_stopped(web.Application(), *taken.getsockname())
