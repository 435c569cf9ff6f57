"""The fork server's side of warm.py. Importing this module imports the whole product."""

import atexit
import gc
import importlib
import io
import multiprocessing
import os
import pkgutil
import runpy
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

import importer
from importer.store import leases

_LIBRARIES_IMPORTED_LATE = ("uvloop", "httpcore", "rich.progress", "rich.table", "dns.resolver")
_SERVER_PATH = sys.path[1:]
_PRELOADED_OWNER = leases.OWNER


def _preload() -> None:
    ours = [module.name for module in pkgutil.walk_packages(importer.__path__, "importer.")]
    for name in (*ours, *_LIBRARIES_IMPORTED_LATE):
        if not name.endswith("__main__"):
            with suppress(ImportError):  # An optional package is missing. The command that needs it will say so.
                importlib.import_module(name)
    gc.freeze()  # Or each child's first collection would copy all these pages.


def become_command(arguments: list[str], env: dict[str, str], cwd: str, out: Connection, err: Connection) -> None:
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.path[:] = [cwd, *_SERVER_PATH]
    sys.argv = ["importer", *arguments]
    sys.stdout, sys.stderr = _standard_stream(1, out), _standard_stream(2, err)
    multiprocessing.set_start_method(None, force=True)
    _own_leases()
    try:
        runpy.run_module("importer", run_name="__main__", alter_sys=True)
    finally:
        # The interpreter's way out, in its order. multiprocessing would wait for a pool that nobody has told to stop.
        threading._shutdown()
        atexit._run_exitfuncs()


def _standard_stream(number: int, given: Connection) -> io.TextIOWrapper:
    with given:
        os.dup2(given.fileno(), number)
    is_unbuffered = bool(os.environ.get("PYTHONUNBUFFERED"))
    binary = open(number, "wb", buffering=0 if is_unbuffered else -1, closefd=False)  # noqa: SIM115 (open to the end)
    return io.TextIOWrapper(binary, line_buffering=number == 2, write_through=is_unbuffered)


def _own_leases() -> None:
    """The name under which a process holds leases was made at import, with the fork server's pid."""
    host, _ = _PRELOADED_OWNER.rsplit(":", 1)
    for name, module in list(sys.modules.items()):
        if name.startswith("importer.") and vars(module).get("OWNER") == _PRELOADED_OWNER:
            module.OWNER = f"{host}:{os.getpid()}"


_preload()
