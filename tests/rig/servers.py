"""MongoDB, RabbitMQ and Zebra in scratch folders, on free loopback ports. Each can be stopped and started again."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from importer.marc.formats import XML
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter

_RABBITMQ = Path("/usr/lib/rabbitmq/bin")  # The wrappers in /usr/sbin switch user and folders.
_ON_LOOPBACK = "-kernel inet_dist_use_interface {127,0,0,1}"
_START_SECONDS = 90


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def mongod_path() -> str:
    installed = Path(__file__).parents[2] / ".tools/mongodb/bin/mongod"
    found = shutil.which("mongod") or shutil.which(installed)
    if not found:
        raise SystemExit("mongod is not on PATH or in .tools/mongodb. `make servers` installs it.")
    return str(found)


class Server:
    def __init__(self) -> None:
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="importer-rig-"))
        self.command: list[str] = []
        self.env: dict[str, str] = {}
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        log = self.folder / "server.log"
        with log.open("ab") as out:
            self._process = subprocess.Popen(
                self.command, cwd=self.folder, env=os.environ | self.env, stdout=out, stderr=out, start_new_session=True
            )
        deadline = time.monotonic() + _START_SECONDS
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{self.command[0]} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.05)

    def stop(self) -> None:
        """Without warning, as a crash would."""
        if self._process and self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


class MongoDb(Server):
    def __init__(self, *options: str) -> None:
        binary = mongod_path()
        super().__init__()
        self.url = f"mongodb://127.0.0.1:{self.port}/db"
        self.command = [binary, "--dbpath", ".", "--bind_ip", "127.0.0.1", "--port", str(self.port), "--nounixsocket"]
        self.command += ["--wiredTigerCacheSizeGB", "0.5", *options]


class RabbitMq(Server):
    def __init__(self, erlang_options: str = "") -> None:
        super().__init__()
        self.url = f"amqp://guest:guest@127.0.0.1:{self.port}/"
        self._mapper = Server()
        self._mapper.command = ["epmd", "-address", "127.0.0.1", "-port", str(self._mapper.port)]
        (self.folder / "plugins").write_text("[].")
        (self.folder / "rabbitmq.conf").touch()
        self.command = [str(_RABBITMQ / "rabbitmq-server")]
        self.env = {
            "HOME": str(self.folder),
            "ERL_EPMD_PORT": str(self._mapper.port),
            "RABBITMQ_CONFIG_FILE": f"{self.folder}/rabbitmq.conf",
            "RABBITMQ_NODENAME": f"rig{self.port}@localhost",
            "RABBITMQ_NODE_IP_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODE_PORT": str(self.port),
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_MNESIA_BASE": f"{self.folder}/data",
            "RABBITMQ_LOG_BASE": str(self.folder),
            "RABBITMQ_ENABLED_PLUGINS_FILE": f"{self.folder}/plugins",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": f"{_ON_LOOPBACK} +sbwt none {erlang_options}",
        }

    def __enter__(self) -> Self:
        self._mapper.__enter__()
        return super().__enter__()

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._mapper.__exit__()

    def control(self, *arguments: str) -> str:
        command = [str(_RABBITMQ / "rabbitmqctl"), "--quiet", *arguments]
        return subprocess.run(command, env=os.environ | self.env, check=True, capture_output=True, text=True).stdout


class Zebra(Server):
    """A catalogue under Melinda's index names."""

    def __init__(self, catalogue: Iterable[WireRecord]) -> None:
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}/bib"
        self.command = ["zebrasrv", "-v", "fatal", "-f", "server.xml", f"tcp:127.0.0.1:{self.port}"]
        shutil.copytree(Path(__file__).parent / "zebra", self.folder, dirs_exist_ok=True)
        (self.folder / "register").mkdir()
        with (self.folder / "catalogue.xml").open("wb") as file:
            writer = RecordWriter(file, XML)
            for record in catalogue:
                writer.write(record)
            writer.finish()
        index = ["zebraidx", "-d", "bib", "update", "catalogue.xml"]
        subprocess.run(index, cwd=self.folder, check=True, capture_output=True)
