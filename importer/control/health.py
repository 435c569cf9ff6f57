"""Do the settings make sense, and do the servers answer?"""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import closing
from pathlib import Path

from importer.broker.connection import connect
from importer.catalogue import SearchError
from importer.catalogue.local import LocalIndex, embedded_path
from importer.catalogue.services import service_at
from importer.catalogue.sru_client import SruClient
from importer.control.check_result import CheckResult
from importer.control.proof.checks import OWN_PROFILES, prove
from importer.jobs.job_rules import pipeline_for
from importer.jobs.named_profiles import choices_in, profile_named
from importer.problem import OutageError, UsageError
from importer.profiles import BUILT_IN, Profile, for_catalogue_of, load_profile
from importer.runtime.logs import without_secrets
from importer.runtime.mail import relay
from importer.runtime.tls import tls_failure
from importer.settings import (
    HarvestSettings,
    LoaderSettings,
    ServiceSettings,
    Settings,
    file_of,
    http_url,
    read_settings,
)
from importer.store.database import Database

_SECONDS = 5.0
_CATALOGUE_SECONDS = 12.0  # For the doctor, who can wait for a slow catalogue longer than a readiness probe can.
_ANY_TERM = "19991999"  # Digits suit every kind of index, and these find next to nothing.


async def tried(check: str, attempt: Awaitable[object], remedy: str, seconds: float = _SECONDS) -> CheckResult:
    try:
        await asyncio.wait_for(attempt, seconds)
    except (OutageError, SearchError, TimeoutError) as error:
        cause = str(error) or f"No answer in {seconds:g} s"
        if (failure := tls_failure(error)) and "TLS greeting" not in cause:
            cause = failure
        return CheckResult(check, False, without_secrets(cause).rstrip("."), remedy)
    except UsageError as refusal:
        cause, _, own_remedy = without_secrets(str(refusal)).rstrip(".").rpartition(". ")
        return CheckResult(check, False, cause or own_remedy, own_remedy if cause else remedy)
    return CheckResult(check)


async def _greet_broker(url: str) -> None:
    async with connect(url):
        pass


def _greet_relay(url: str) -> None:
    with relay(url, _SECONDS):
        pass


async def _ask(url: str, profile: Profile, seconds: float) -> None:
    client = SruClient(url, profile.sru, concurrency=1, timeout=seconds, patience=0)
    try:
        await client.search(f"{profile.sru.indexes.id}={_ANY_TERM}")
    finally:
        await client.close()


async def _greet_embedded(path: Path, profile: Profile, setting: str) -> CheckResult:
    opening = asyncio.to_thread(lambda: LocalIndex.open(path, profile).close())
    return await tried("embedded catalogue", opening, f"Check the path in {setting}")


async def _greet_catalogue(url: str, profile: Profile, setting: str, seconds: float) -> CheckResult:
    if path := file_of(url):
        return await _greet_embedded(path, profile, setting)
    remedy = f"Check {setting} with its database name, that the server runs, and sru.indexes.id in the profile"
    return await tried("SRU", _ask(url, profile, seconds), f"{remedy}. {OWN_PROFILES}", seconds)


async def _build_pipeline(settings: Settings, profile: Profile) -> None:
    """Raises UsageError for whatever would stop a worker or a job at its start."""
    client = service_at(settings.sru_url, profile, settings)
    try:
        pipeline_for(profile, settings, client)
    finally:
        await client.close()


async def greet_database(database: Database) -> CheckResult:
    remedy = "Check MONGO_URI, that the server runs, and that the user may use rest-api"
    return await tried("MongoDB", database.ping(), remedy)


def _greet_stores(settings: ServiceSettings, database: Database) -> list[Awaitable[CheckResult]]:
    remedy = "Check AMQP_URL, its user and vhost, and that the server runs"
    return [greet_database(database), tried("RabbitMQ", _greet_broker(settings.amqp_url), remedy)]


async def check_loader(settings: LoaderSettings, profile: Profile, database: Database) -> list[CheckResult]:
    checks = _greet_stores(settings, database)
    if path := embedded_path(settings.load_url):
        checks.append(_greet_embedded(path, profile, "LOAD_URL"))
    return list(await asyncio.gather(*checks))


async def check_servers(
    settings: Settings, profile: Profile, database: Database, catalogue_seconds: float = _SECONDS
) -> list[CheckResult]:
    """The catalogue is left alone in the offline period."""
    checks = _greet_stores(settings, database)
    if not settings.is_offline():
        checks.append(_greet_catalogue(settings.sru_url, profile, "SRU_URL", catalogue_seconds))
    return list(await asyncio.gather(*checks))


async def examine(profile_name: str | None = None, record_id: str = "") -> AsyncIterator[CheckResult]:
    try:
        settings = read_settings(Settings)
        profile = load_profile(profile_name or settings.profile)
        await _build_pipeline(settings, profile)
        names = [name for name, path in choices_in(settings.profile_folder).items() if path not in BUILT_IN]
        smtp_url = read_settings(HarvestSettings).smtp_url
        database = Database(settings.mongo_uri)
    except UsageError as error:
        for line in str(error).splitlines():
            yield CheckResult("settings", False, line.rstrip("."), "Correct it, and run this again to try the servers")
        return
    yield CheckResult(f"settings, with profile {profile.name}")
    loads = []
    for name in names:
        try:
            load = for_catalogue_of(profile_named(name, settings.profile_folder), profile)
            await _build_pipeline(settings, load)
        except UsageError as error:
            yield CheckResult(f"profile {name}", False, str(error).rstrip("."), "A job that names it will fail")
        else:
            loads.append(load)
            yield CheckResult(f"profile {name}")
    with closing(database):
        results = await check_servers(settings, profile, database, _CATALOGUE_SECONDS)
    for result in results:
        yield result
    if smtp_url:
        remedy = "Check SMTP_URL, with its scheme, user and password, and that the relay runs"
        yield await tried("SMTP", asyncio.to_thread(_greet_relay, smtp_url), remedy)
    if results[-1] == CheckResult("SRU"):
        async for result in prove(settings.sru_url, profile, loads, record_id):
            yield result


async def examine_catalogue(url: str, profile_name: str, record_id: str = "") -> AsyncIterator[CheckResult]:
    """Needs no setting and no other server. Raises UsageError."""
    try:
        url = http_url(url)
    except ValueError as error:
        raise UsageError(f"--catalogue is not the address of an SRU server. {error}.") from None
    profile = load_profile(profile_name)
    yield CheckResult(f"profile {profile.name}")
    yield (greeting := await _greet_catalogue(url, profile, "--catalogue", _CATALOGUE_SECONDS))
    if greeting.ok:
        async for result in prove(url, profile, record_id=record_id):
            yield result
