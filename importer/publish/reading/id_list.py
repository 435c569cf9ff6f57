"""A file of the ids that are wanted."""

from pathlib import Path

from importer.containers.unpacking import is_packed
from importer.marc.recoding import decode_file
from importer.problem import UsageError
from importer.profiles import Profile
from importer.profiles.lists import listed_values
from importer.rules.identity import valid_id

MAX_BYTES = 64 << 20


class IdList:
    def __init__(self, path: Path, profile: Profile) -> None:
        """Raises UsageError."""
        self._path = path
        self._is_found = dict.fromkeys((valid_id(text, profile) or text for text in listed_values(_text(path))), False)
        self._padded_id = ""

    def take(self, record_id: str) -> bool:
        """Whether it is listed."""
        if record_id in self._is_found:
            self._is_found[record_id] = True
            return True
        if not self._padded_id and record_id.lstrip("0") in self._is_found:
            self._padded_id = record_id
        return False

    @property
    def unknown(self) -> list[str]:
        return [record_id for record_id, is_found in self._is_found.items() if not is_found]

    @property
    def notes(self) -> list[str]:
        if not self._is_found:
            return [f"{self._path} lists no ids, so no record was chosen."]
        if self._padded_id and not self._is_found[short := self._padded_id.lstrip("0")]:
            return [f"{self._path} has {short}, and the source {self._padded_id}. Were its zeros lost?"]
        return []


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"--ids: {path}: {error.strerror}. Give a text file with one id on each line.") from None
    if len(content) > MAX_BYTES:
        raise UsageError(f"--ids: {path} is over {MAX_BYTES >> 20} MiB. Divide it, or give a range with --id.")
    if is_packed(content[:512]) or "\0" in (text := decode_file(content)) or "\x1e" in text:
        raise UsageError(f"--ids: {path} is not plain text. Save it as text, with one id on each line.")
    return text.replace("\ufeff", "").replace("\x1a", "")  # Files that were joined have marks inside too.
