"""Which destination a path or a URL names."""

import re
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from importer.catalogue import Catalogue
from importer.catalogue.targets import open_target
from importer.load.embedded import EmbeddedDestination
from importer.load.remote import RemoteDestination
from importer.load.writes import Destination, Journal
from importer.problem import UsageError
from importer.profiles import Profile

_SCHEME = re.compile(r"[A-Za-z][\w.+-]+:")


def embedded_path(url: str) -> Path | None:
    """The file of the embedded catalogue that a path or a `file:` URL names. None for any other target."""
    if url.lower().startswith("file:"):
        parts = urlsplit(url)
        if parts.query and (parts.path.endswith("/") or Path(url2pathname(parts.path)).is_dir()):
            return None  # A folder, with its format.
        if parts.netloc not in ("", "localhost") or parts.query or parts.fragment:
            raise UsageError(f"{url} names no file on this machine. Write file:///whole/path.db or file:name.db.")
        url = url2pathname(parts.path)
    elif _SCHEME.match(url):
        return None
    if not url:
        raise UsageError("The target has no name. Give the path of an embedded catalogue, such as catalogue.db.")
    return None if url.endswith("/") or Path(url).is_dir() else Path(url)


async def open_destination(
    url: str, profile: Profile, journal: Journal, catalogue: Catalogue | None = None
) -> Destination:
    """An embedded catalogue is made if it is absent, and needs neither the journal nor the catalogue to search."""
    if path := embedded_path(url):
        return await EmbeddedDestination.open(path, profile)
    return RemoteDestination(open_target(url, profile), journal, profile, catalogue)
