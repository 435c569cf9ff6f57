import json
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.rig.catalogue import CATALOGUE
from tests.rig.neighbours import Neighbours
from tests.rig.servers import MongoDb, RabbitMq, Zebra
from tests.rig.workers import IMPORTER, Worker

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def mongo():
    with MongoDb() as server:
        yield server


@pytest.fixture(scope="session")
def rabbit():
    with RabbitMq() as server:
        yield server


@pytest.fixture(scope="session")
def zebra():
    with Zebra(CATALOGUE) as server:
        yield server


@pytest.fixture
def addresses(mongo, rabbit, zebra):
    return {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": zebra.url}


@pytest.fixture
def api(mongo, rabbit):
    neighbours = Neighbours(mongo.url, rabbit.url)
    for name in neighbours.db.list_collection_names():
        neighbours.db[name].delete_many({})
    for queue in ("REQUESTS", "REQUEST"):
        neighbours.channel.queue_delete(queue)
    yield neighbours
    neighbours.close()


@pytest.fixture
def start_worker(addresses, api):
    with ExitStack() as stack:

        def start(command=(*IMPORTER, "worker"), **settings):
            worker = stack.enter_context(Worker(addresses | settings, command))
            stack.callback(lambda: print(worker.output[-5000:]))
            return worker

        yield start


class Run(subprocess.CompletedProcess):
    @property
    def rows(self):
        return [json.loads(line) for line in self.stdout.split("\n") if line]


@pytest.fixture
def importer(tmp_path):
    """Runs the command in the test's own folder."""

    def run(*arguments, **env):
        command = [*IMPORTER, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True, timeout=120)
        assert "Traceback" not in done.stderr, done.stderr
        return Run(command, done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def shared():
    return Path(os.environ.get("SHARED", "../shared")).resolve()
