"""What the name of an output stands for: a file or a stream, and a format."""

import os
import re
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from importer.marc.formats import FORMATS
from importer.problem import UsageError

STANDARD_OUTPUT = 1
_EXTENSIONS = {".html", ".htm", ".csv", ".tsv", *(extension for each in FORMATS for extension in each.extensions)}
_DESCRIPTORS = {"-": STANDARD_OUTPUT, "/dev/stdout": STANDARD_OUTPUT, "/dev/stderr": 2}
_NUMBERED_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d{1,6})")


@dataclass(frozen=True)
class OutputName:
    path: Path
    stated_extension: str = ""

    @classmethod
    def parse(cls, given: Path) -> "OutputName":
        """A name may begin with its format, as in `mrk:-`."""
        prefix, _, rest = str(given).partition(":")
        extension = f".{prefix.lower()}"
        return cls(Path(rest), extension) if rest and extension in _EXTENSIONS else cls(given)

    def __str__(self) -> str:
        return "standard output" if str(self.path) == "-" else str(self.path)

    @property
    def descriptor(self) -> int | None:
        """The open file that it names. Whoever opened that has chosen whether to append, so it is not opened anew."""
        numbered = _NUMBERED_DESCRIPTOR.fullmatch(str(self.path))
        return int(numbered[1]) if numbered else _DESCRIPTORS.get(str(self.path))

    def status(self) -> os.stat_result | None:
        """Of the file behind any links, if there is one."""
        try:
            return self.path.stat() if self.descriptor is None else os.fstat(self.descriptor)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise UsageError(f"Cannot write {self}: {error.strerror}. Choose another name.") from None

    @property
    def is_stream(self) -> bool:
        status = self.status()
        return self.descriptor is not None or (status is not None and not stat.S_ISREG(status.st_mode))

    @property
    def is_null(self) -> bool:
        return self.path.resolve() == Path(os.devnull) and self.descriptor is None

    @property
    def is_standard_output(self) -> bool:
        status = self.status()
        with suppress(OSError):  # It may be closed.
            return status is not None and not self.is_null and os.path.samestat(status, os.fstat(STANDARD_OUTPUT))
        return False

    def with_format(self, for_a_stream: str) -> Path:
        """A name whose extension is that of the output's format."""
        if self.stated_extension:
            return Path(f"{self.path.name}{self.stated_extension}")
        if self.is_stream and self.path.suffix.lower() not in _EXTENSIONS:
            return Path(f"{self.path.name}{for_a_stream}")
        return self.path
