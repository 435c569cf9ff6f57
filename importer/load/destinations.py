"""Which destination a path or a URL names."""

from importer.catalogue import Catalogue
from importer.catalogue.local import embedded_path
from importer.catalogue.targets import open_target
from importer.load.embedded import EmbeddedDestination
from importer.load.remote import RemoteDestination
from importer.load.writes import Destination, Journal
from importer.profiles import Profile


async def open_destination(
    url: str, profile: Profile, journal: Journal, catalogue: Catalogue | None = None
) -> Destination:
    """An embedded catalogue is made if it is absent, and needs neither the journal nor the catalogue to search."""
    if path := embedded_path(url):
        return await EmbeddedDestination.open(path, profile)
    return RemoteDestination(open_target(url, profile), journal, profile, catalogue)
