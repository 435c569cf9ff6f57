"""An embedded catalogue or an index, as it stood at one moment."""

import sqlite3
import zlib
from collections.abc import AsyncGenerator
from contextlib import closing
from pathlib import Path

import msgspec

from importer.catalogue import local
from importer.problem import UsageError
from importer.publish.outgoing import Failed
from importer.publish.reading.source import Found, Source

_RESTORE = "Restore the catalogue from a backup"


class EmbeddedSnapshot(Source):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    async def records(self) -> AsyncGenerator[Found | Failed, None]:
        position = 0
        try:
            with closing(local.connect_to_read(self._path)) as database:
                # One transaction sees one state. A loader writes to the log meanwhile, and does not wait.
                database.execute("BEGIN")
                local.format_of(database)
                (total,) = database.execute("SELECT count(*) FROM records").fetchone()
                self.total = total
                for record_id, data in database.execute("SELECT id, data FROM records ORDER BY id"):
                    position += 1
                    self.share_read = position / total
                    yield _unpacked(record_id, data, position)
        except sqlite3.DatabaseError as error:
            if not position:
                remedy = "Name a file that `importer index` or `importer load` has made"
                raise UsageError(f"{self._path} is not a usable catalogue: {error}. {remedy}.") from None
            self.mistrust(f"{self._path} cannot be read past record {position}: {error}.")
            yield Failed(None, f"record {position + 1}", f"The catalogue is damaged: {error}. {_RESTORE}.")


def _unpacked(record_id: str, data: bytes, position: int) -> Found | Failed:
    try:
        return Found(local.unpacked(data), position, record_id)
    except (zlib.error, msgspec.DecodeError, TypeError):
        return Failed(record_id, f"record {position}", f"Its stored form is damaged. {_RESTORE}, or load it again.")
