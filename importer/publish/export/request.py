"""What a user asks of an export. A schedule stores it as JSON."""

from pydantic import BaseModel, ConfigDict, Field

from importer.marc.formats import FORMATS, ISO2709, Format
from importer.problem import UsageError, excerpt
from importer.publish.selection import Selection

_FORMATS = {extension[1:]: each for each in FORMATS for extension in each.extensions} | {"iso2709": ISO2709}


class ExportRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    selection: Selection
    output: str | None = None  # A folder. None is export/PROFILE.
    format: str = "mrc"
    chunk: int | None = Field(default=None, ge=1)  # The most records in a file.
    incremental: str | None = None  # The state file.
    deleted_records: bool = False
    allow_deletions: bool = False
    name: str = ""  # How the files' names start. Empty is the profile's name.

    def checked_format(self) -> Format:
        """Raises UsageError if the format is unknown, or the options do not go together."""
        if self.deleted_records and self.incremental is None:
            raise UsageError("Only an incremental export knows what was deleted. Add --incremental STATE_FILE.")
        if found := _FORMATS.get(self.format.lower().lstrip(".")):
            return found
        names = ", ".join(each.extensions[0][1:] for each in FORMATS)
        raise UsageError(f"There is no format named {excerpt(self.format)}. Give --format one of {names}.")
