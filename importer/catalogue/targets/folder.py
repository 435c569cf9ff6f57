"""A folder of MARC files as a target: new, updated and deleted records, for a catalogue's own import."""

import asyncio
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self
from urllib.parse import unquote
from uuid import uuid4

from importer.catalogue.targets.api import Change, RecordRefusedError, TargetAwayError
from importer.catalogue.targets.folder_files import FolderFiles
from importer.catalogue.targets.shaping import deletion_of, with_stated_id
from importer.marc.entry import UnwritableError
from importer.marc.formats import ISO2709, XML, Format
from importer.marc.iso2709 import has_false_lengths
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.profiles import Profile

_SCHEMES = ("folder:", "dir:")
_FORMATS = {"": ISO2709, "format=mrc": ISO2709, "format=xml": XML}


def names_folder(url: str) -> bool:
    if url.startswith(_SCHEMES):
        return True
    path = _path_and_options(url)[0]
    return bool(path) and "://" not in path and (path.endswith("/") or Path(path).is_dir())


def _path_and_options(url: str) -> tuple[str, str]:
    if not url.startswith((*_SCHEMES, "file:")):
        return url, ""
    path, _, options = url.partition(":")[2].removeprefix("//").partition("?")
    return unquote(path), options


class FolderTarget:
    can_fetch = False

    def __init__(self, folder: Path, file_format: Format, profile: Profile) -> None:
        self._folder = folder
        self._format = file_format
        self._profile = profile
        self._files = FolderFiles(folder, file_format)

    @classmethod
    def at(cls, url: str, profile: Profile) -> Self:
        path, options = _path_and_options(url)
        if not path or options not in _FORMATS:
            raise UsageError(f"{url} is not a folder's URL. Write folder:PATH, or folder:PATH?format=xml.")
        folder = Path(path).expanduser()
        if folder.exists() and not folder.is_dir():
            raise UsageError(f"{folder} is a file. Name a folder, which is made if it is not there.")
        return cls(folder, _FORMATS[options], profile)

    async def write_once(self, load: str, changes: Sequence[Change]) -> dict[str, str]:
        refusals: dict[str, str] = {}
        by_kind: dict[str, dict[str, bytes]] = defaultdict(dict)
        for key, kind, record in changes:
            try:
                by_kind[kind][key] = self._encoded(record)
            except UnwritableError as error:
                refusals[key] = f"The record cannot be written as {self._format.name}: {error}."
        try:
            for name, records in by_kind.items():
                await asyncio.to_thread(self._files.add, load, name, records)
        except BlockingIOError:
            raise TargetAwayError(f"Another load is writing to {self._folder}") from None
        except (OSError, sqlite3.Error) as error:
            raise UsageError(
                f"Cannot write to {self._folder}: {error}. Check its permissions and free space."
            ) from None
        return refusals

    def _encoded(self, record: WireRecord) -> bytes:
        data = self._format.write(record, 1)
        if self._format is ISO2709 and has_false_lengths(data):
            raise UnwritableError("it is too long. Load it into folder:PATH?format=xml")
        return data

    async def fetch(self, record_id: str) -> WireRecord | None:
        return None

    async def create(self, record: WireRecord) -> str:
        await self._write_one("new", record)
        return ""

    async def update(self, record_id: str, record: WireRecord) -> None:
        await self._write_one("updated", with_stated_id(record, record_id, self._profile))

    async def delete(self, record_id: str) -> None:
        await self._write_one("deleted", deletion_of(None, record_id, self._profile))

    async def close(self) -> None:
        """No file stays open between writes."""

    async def _write_one(self, kind: Literal["new", "updated", "deleted"], record: WireRecord) -> None:
        if refusals := await self.write_once(uuid4().hex, [Change("1", kind, record)]):
            raise RecordRefusedError(refusals["1"])
