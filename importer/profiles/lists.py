"""The lists that a profile keeps in files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from importer.marc.recoding import decode_file
from importer.problem import UsageError

MAX_LIST_BYTES = 8 << 20


def values_of_list(profile: str, name: str, given: Any) -> Any:
    """A file has one value to a line. Blank lines, comments after #, and columns after a tab are passed over."""
    if not isinstance(given, str):
        return given
    path = Path(profile).parent / given
    try:
        with path.open("rb") as file:
            content = file.read(MAX_LIST_BYTES + 1)
    except OSError as error:
        raise UsageError(
            f"Profile {profile}: lists.{name}: {path}: {error.strerror}. Put it beside the profile."
        ) from None
    if len(content) > MAX_LIST_BYTES:
        raise UsageError(f"Profile {profile}: lists.{name}: {path} is over {MAX_LIST_BYTES >> 20} MiB. Shorten it.")
    values = list(listed_values(decode_file(content)))
    if not values:
        raise UsageError(f"Profile {profile}: lists.{name}: {path} holds no values. Put one on each line.")
    return values


def listed_values(text: str) -> Iterator[str]:
    # A spreadsheet saves a column with quotes, and with the separators of the empty columns beside it.
    cells = (line.strip().partition("\t")[0].partition(" # ")[0] for line in text.splitlines())
    lines = (cell.strip().rstrip(",;").strip('"') for cell in cells)
    return (line for line in lines if line and not line.startswith("#"))
