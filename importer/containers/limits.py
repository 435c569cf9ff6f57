"""How much a file may unpack to."""

from collections.abc import Iterable, Iterator

from importer.marc.entry import BrokenPayloadError
from importer.settings import UnpackSettings, read_settings

MAX_MEMBERS = 10_000
MAX_LAYERS = 4
_ALWAYS_ALLOWED = 16 << 20
# Past this the ratio is halved. Deflate packs one large record, repeated for ever, little better than 150 to 1.
_LARGE = 256 << 20


class UnpackingError(BrokenPayloadError):
    """The container is damaged, locked or past a limit, so nothing in it can be trusted."""


def damaged(container: str, cause: object) -> UnpackingError:
    return UnpackingError(
        f"The {container} is damaged or cut short ({cause}). Download it again, or ask for a new one."
    )


def too_many_members() -> UnpackingError:
    return UnpackingError(f"The archive has more than the limit of {MAX_MEMBERS:,} files. Unpack it by hand.")


class Allowance:
    """Holds what has come out against what has gone in so far, so that a bomb is known by its first megabytes."""

    def __init__(self, file_size: int) -> None:
        self._settings = read_settings(UnpackSettings)
        self._file_size = file_size
        self._packed = self._unpacked = self._members = 0

    def count_packed(self, size: int) -> None:
        # The members of a zip archive may all point at the same bytes.
        self._packed = min(self._packed + size, self._file_size)

    def count_member(self) -> None:
        self._members += 1
        if self._members > MAX_MEMBERS:
            raise too_many_members()

    def metered(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._unpacked += len(chunk)
            self._check()
            yield chunk

    def _check(self) -> None:
        gigabytes, ratio = self._settings.unpack_max_gb, self._settings.unpack_max_ratio
        if self._unpacked > gigabytes * (1 << 30):
            raise _too_large(f"{gigabytes:g} GiB", "UNPACK_MAX_GB")
        if self._unpacked > _LARGE:
            ratio /= 2
        if self._unpacked > max(_ALWAYS_ALLOWED, ratio * self._packed):
            raise _too_large(f"{ratio:g} times its packed size", "UNPACK_MAX_RATIO")


def _too_large(limit: str, variable: str) -> UnpackingError:
    return UnpackingError(
        f"The file unpacks to more than the limit of {limit}. Unpack it by hand if you trust it, or raise {variable}."
    )
