import json
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.rig import warm
from tests.rig.catalogue import CATALOGUE
from tests.rig.neighbours import Neighbours
from tests.rig.servers import MongoDb, RabbitMq, Zebra
from tests.rig.workers import IMPORTER, Worker

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# With several processes these start first, so that none of them is left to run alone at the end.
LONGEST_FILES = (
    "tests/matchers/test_real_matching.py",
    "tests/merge/test_real_merging.py",
    "tests/marc/test_real_encodings.py",
    "tests/jobs/test_worker_faults.py",
    "tests/harvest/test_runs.py",
    "tests/jobs/test_job_rules.py",
    "tests/control/test_operating.py",
    "tests/cli/test_input_files.py",
    "tests/schedule/test_schedules.py",
    "tests/packaging/test_install.py",
    "tests/docs/test_first_load.py",
)


def pytest_collection_modifyitems(config, items):
    """After the longest files come those with a broker, which mostly wait, and then the quick ones."""
    if not hasattr(config, "workerinput"):
        return
    ranks = {config.rootpath / name: rank for rank, name in enumerate(LONGEST_FILES)}
    with_broker = {item.path for item in items if "rabbit" in item.fixturenames}
    items.sort(key=lambda item: (ranks.get(item.path, len(ranks)), item.path not in with_broker))


def pytest_runtest_setup(item):
    """The long fault tests start every process afresh, as production does."""
    warm.is_wanted = not item.get_closest_marker("slow")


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
        done = warm.run(command, tmp_path, os.environ | env)
        assert "Traceback" not in done.stderr, done.stderr
        return Run(command, done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def shared():
    return Path(os.environ.get("SHARED", "../shared")).resolve()
