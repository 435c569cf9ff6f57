import asyncio
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from importer.runtime import cores, head_start
from importer.runtime.helper_process import HelperDiedError
from importer.runtime.processors import usable_processors
from tests.rig.cores import eager_helpers


async def with_pid(item):
    if item == b"bad":
        raise ValueError("a bad item")
    return b"%s %d" % (item, os.getpid())


async def dying_work(item):
    return os.kill(os.getpid(), signal.SIGKILL) if item == b"fatal" else await with_pid(item)


def start():
    return dying_work


class Signing:
    async def do(self, item):
        return await with_pid(item.encode(errors="replace"))

    def setup(self, stack):
        return start

    def pack(self, item):
        return item.encode()

    def unpack(self, item, result):
        return result


def run(items, results, processes=2):
    async def source():
        for item in items:
            if isinstance(item, Exception):
                raise item
            yield item

    async def gather():
        with closing(cores.Cores(Signing(), processes)) as spread:
            async for _, result in spread.results(source()):
                results.append(result.decode().split())

    asyncio.run(gather())
    return results


def numbers(count):
    return list(map(str, range(count)))


def test_results_keep_their_order_and_no_helper_is_left(monkeypatch):
    eager_helpers(monkeypatch)

    results = run(numbers(2000), [], processes=3)

    assert [item for item, _ in results] == numbers(2000)
    helpers = {int(pid) for _, pid in results} - {os.getpid()}
    assert helpers and not any(map(is_running, helpers))


def test_a_small_run_starts_no_process(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("A process was started."))

    assert len(run(numbers(cores.SMALL - 1), [])) == cores.SMALL - 1


@pytest.mark.parametrize("fault", ["bad", ValueError("a bad file")])
def test_an_error_comes_after_the_results_before_it(monkeypatch, fault):
    eager_helpers(monkeypatch)
    results = []

    with pytest.raises(ValueError, match="a bad"):
        run([*numbers(21), fault, *numbers(30)], results)

    assert [item for item, _ in results] == numbers(21)


def test_a_helper_that_dies_is_an_error_and_leaves_no_gap(monkeypatch):
    eager_helpers(monkeypatch)
    results = []

    with pytest.raises(HelperDiedError, match=r"ended by signal 9.*--processes 1"):
        run([*numbers(20), "fatal", *numbers(30)], results)

    assert [item for item, _ in results] == numbers(len(results))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_a_helper_ends_when_its_command_is_killed():
    program = """
import os
from importer.runtime.helper_process import HelperProcess
helper = HelperProcess()
helper.reply(60)
print(helper._process.pid, flush=True)
os.kill(os.getpid(), 9)
"""
    pid = int(subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, timeout=90).stdout)

    deadline = time.monotonic() + 30
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not is_running(pid)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ("", {}, 16),
    ],
)
def test_a_container_s_limit_counts(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")

    assert usable_processors(tmp_path) == expected


def helper_ids():
    return {child.pid for child in psutil.Process().children() if "helper_process" in " ".join(child.cmdline())}


@pytest.mark.parametrize(("size", "expected"), [(head_start.LARGE_BYTES, 2), (head_start.LARGE_BYTES - 1, 0)])
def test_only_a_large_file_gives_helpers_a_head_start_and_none_is_left(tmp_path, size, expected):
    (tmp_path / "records").write_bytes(bytes(size))

    with head_start.head_start([tmp_path / "records"], 3, "json"):
        assert len(helper_ids()) == expected

    assert not helper_ids()


def test_a_helper_with_a_head_start_is_the_one_that_is_used(tmp_path):
    (tmp_path / "records").write_bytes(bytes(head_start.LARGE_BYTES))

    with head_start.head_start([tmp_path / "records"], 2, "json"):
        early = helper_ids()
        with closing(head_start.next_helper()) as helper:
            assert helper.reply(60) == []
            assert helper_ids() == early
