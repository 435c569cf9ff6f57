"""Several files as one archive, for a job that reads them together."""

import tarfile
from collections.abc import Iterable
from typing import IO


def write_bundle(files: Iterable[tuple[str, IO[bytes]]], output: IO[bytes]) -> None:
    """The files must be seekable. The same names and contents give the same bytes."""
    with tarfile.open(fileobj=output, mode="w") as archive:
        for name, file in files:
            member = tarfile.TarInfo(name)
            member.size = file.seek(0, 2)
            file.seek(0)
            archive.addfile(member, file)
