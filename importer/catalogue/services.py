"""The catalogue that SRU_URL names: an SRU server, or an embedded catalogue. Every job's profile searches the same."""

from contextlib import nullcontext
from pathlib import Path
from typing import Protocol
from weakref import WeakSet

from importer.catalogue import Catalogue
from importer.catalogue.embedded_views import LiveCatalogue
from importer.catalogue.sru import SruCatalogue
from importer.catalogue.sru_client import SharedSlot, SruClient
from importer.profiles import Profile
from importer.settings import MatchSettings, file_of


class CatalogueService(Protocol):
    @property
    def outage(self) -> str:
        """Why it is being waited for, if it is."""

    def for_profile(self, profile: Profile) -> Catalogue:
        """Raises UsageError."""

    async def close(self) -> None: ...


class _SruService:
    def __init__(self, client: SruClient, searches_ahead: int) -> None:
        self._searches_ahead = searches_ahead
        self._client = client

    @property
    def outage(self) -> str:
        return self._client.outage

    def for_profile(self, profile: Profile) -> Catalogue:
        return SruCatalogue(self._client, profile, self._searches_ahead)

    async def close(self) -> None:
        await self._client.close()


class _EmbeddedService:
    outage = ""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._views: WeakSet[LiveCatalogue] = WeakSet()  # One that no pipeline uses any more closes itself.

    def for_profile(self, profile: Profile) -> Catalogue:
        view = LiveCatalogue(self._path, profile)
        self._views.add(view)
        return view

    async def close(self) -> None:
        for view in list(self._views):
            view.close()


def service_at(
    url: str, profile: Profile, settings: MatchSettings, shared_slot: SharedSlot = nullcontext, *, is_prio: bool = False
) -> CatalogueService:
    if path := file_of(url):
        return _EmbeddedService(path)
    client = SruClient(
        url, profile.sru, concurrency=settings.sru_concurrency, timeout=settings.sru_timeout, shared_slot=shared_slot
    )
    # Half, so that searches which may never be needed leave room for those that are.
    return _SruService(client, settings.sru_concurrency // 2 if is_prio else 0)
