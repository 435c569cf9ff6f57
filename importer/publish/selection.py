"""Which records of which catalogue go out, and in what shape."""

import re
from typing import Literal

from pydantic import BaseModel, ConfigDict

from importer.profiles.export_rules import Level

StaffOnly = Literal["omit", "include", "only"]
MarkedDeleted = Literal["omit", "include"]


class Selection(BaseModel):
    """As the user gave it. The profile and the file of ids are read for each run. None leaves it to the profile."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: str  # A file's path, a file: URL or an SRU URL.
    query: str = ""
    encoding: str = ""
    profile: str = "marc21"
    ids_file: str | None = None
    # Each is a value or a range, FROM..TO. A record must meet one of each kind that is given.
    id: tuple[str, ...] = ()
    status: tuple[str, ...] = ()
    status_date: tuple[str, ...] = ()
    entered: tuple[str, ...] = ()
    updated: tuple[str, ...] = ()
    creator: tuple[str, ...] = ()
    updater: tuple[str, ...] = ()
    where: tuple[str, ...] = ()  # Field patterns, which may end in a range. A record must meet them all.
    staff_only: StaffOnly | None = None
    marked_deleted: MarkedDeleted | None = None
    level: Level | None = None

    @property
    def is_sru(self) -> bool:
        return "://" in self.source and not self.source.lower().startswith("file:")

    @property
    def shown_source(self) -> str:
        """Without a URL's password and parameters, for a report or a stored state."""
        return re.sub(r"(?<=://).*@", "", self.source.partition("?")[0]) if self.is_sru else self.source
