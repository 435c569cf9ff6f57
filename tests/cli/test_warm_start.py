"""The rig's quick way to start the command must behave as a fresh start does."""

import os
import signal
import subprocess

import pytest

from tests.rig import warm
from tests.rig.neighbours import eventually
from tests.rig.records import book, payload
from tests.rig.workers import IMPORTER, Worker

PLUG_IN = """
import multiprocessing, os
from concurrent.futures import ProcessPoolExecutor

pools = [ProcessPoolExecutor(1, multiprocessing.get_context(way)) for way in ("fork", "spawn", "forkserver")]
print(len({pool.submit(os.getpid).result() for pool in pools} - {os.getpid()}), "processes")
raise SystemExit(7)
"""


def test_a_warm_command_prints_and_ends_as_a_fresh_one(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book(title="Åland"), book("003 X")]))

    done = importer("check", "in.json", "--json")
    fresh = subprocess.run(done.args, cwd=tmp_path, capture_output=True, text=True)

    assert warm.can_start(done.args, os.environ)
    assert (done.returncode, done.stdout, len(done.rows)) == (fresh.returncode, fresh.stdout, 2)


def test_a_warm_command_can_start_pools_and_need_not_close_them(importer, tmp_path):
    (tmp_path / "pools.py").write_text(PLUG_IN)
    (tmp_path / "in.json").write_bytes(payload([book()]))

    done = importer("check", "in.json", "--unique", VALIDATOR_MATCH_PACKAGES="pools:ANY")

    assert (done.returncode, done.stdout) == (7, "3 processes\n"), done.stderr


def test_a_warm_process_is_waited_for_and_killed(tmp_path):
    os.mkfifo(tmp_path / "silent")
    with Worker({}, (*IMPORTER, "check", str(tmp_path / "silent"))) as waiting:
        with pytest.raises(subprocess.TimeoutExpired):
            waiting.process.wait(0.1)
        waiting.process.kill()

        assert eventually(waiting.process.poll) == -signal.SIGKILL


@pytest.mark.parametrize("name", ["PYTHONPATH", "LC_ALL", "TZ"])
def test_a_variable_that_is_read_at_the_start_asks_for_a_fresh_one(name):
    assert not warm.can_start(IMPORTER, os.environ | {name: "other"})
