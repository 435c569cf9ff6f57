"""Do the settings make sense, and do the servers answer?"""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import closing

from msgspec import Struct

from importer.broker.connection import connect
from importer.catalogue import SearchError
from importer.catalogue.sru_client import SruClient
from importer.jobs.job_rules import pipeline_for
from importer.jobs.named_profiles import choices_in, profile_named
from importer.problem import OutageError, UsageError
from importer.profiles import BUILT_IN, Profile, for_catalogue_of, load_profile
from importer.runtime.logs import without_secrets
from importer.runtime.mail import relay
from importer.runtime.tls import tls_failure
from importer.settings import HarvestSettings, Settings, read_settings
from importer.store.database import Database

_SECONDS = 5.0
_ANY_TERM = "19991999"  # Digits suit every kind of index, and these find next to nothing.


class CheckResult(Struct):
    check: str
    ok: bool = True
    cause: str = ""
    remedy: str = ""

    def __str__(self) -> str:
        return f"ok      {self.check}" if self.ok else f"FAILED  {self.check}: {self.cause}. {self.remedy}."


async def _tried(check: str, attempt: Awaitable[object], remedy: str) -> CheckResult:
    try:
        await asyncio.wait_for(attempt, _SECONDS)
    except (OutageError, SearchError, TimeoutError) as error:
        cause = str(error) or f"No answer in {_SECONDS:g} s"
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


async def _ask(settings: Settings, profile: Profile, index: str) -> None:
    client = SruClient(settings.sru_url, profile.sru, concurrency=1, timeout=_SECONDS, patience=0)
    try:
        await client.search(f"{index}={_ANY_TERM}")
    finally:
        await client.close()


async def _build_pipeline(settings: Settings, profile: Profile) -> None:
    """Raises UsageError for whatever would stop a worker or a job at its start."""
    client = SruClient(settings.sru_url, profile.sru)
    try:
        pipeline_for(profile, settings, client)
    finally:
        await client.close()


def _indexes_of(profile: Profile) -> dict[tuple[str, str], str]:
    """From each index and what it is for, to the remedy if it fails."""
    named = {
        (index, role): f'Set sru.indexes.{role} in the profile to the server\'s own index, or to "" if it has none'
        for role, index in profile.sru.indexes.model_dump().items()
        if index and role != "id"
    }
    return named | {
        (index, key): f'Set sru.key_indexes."{key}" in the profile to the server\'s own index'
        for key, index in profile.sru.key_indexes.items()
        if index
    }


async def check_servers(settings: Settings, profile: Profile, database: Database) -> list[CheckResult]:
    """The catalogue is left alone in the offline period."""
    checks = [
        _tried("MongoDB", database.ping(), "Check MONGO_URI, that the server runs, and that the user may use rest-api"),
        _tried(
            "RabbitMQ", _greet_broker(settings.amqp_url), "Check AMQP_URL, its user and vhost, and that the server runs"
        ),
    ]
    if not settings.is_offline():
        remedy = "Check SRU_URL with its database name, that the server runs, and sru.indexes.id in the profile"
        checks.append(_tried("SRU", _ask(settings, profile, profile.sru.indexes.id), remedy))
    return list(await asyncio.gather(*checks))


async def examine() -> AsyncIterator[CheckResult]:
    try:
        settings = read_settings(Settings)
        profile = load_profile(settings.profile)
        await _build_pipeline(settings, profile)
        names = [name for name, path in choices_in(settings.profile_folder).items() if path not in BUILT_IN]
        smtp_url = read_settings(HarvestSettings).smtp_url
        database = Database(settings.mongo_uri)
    except UsageError as error:
        for line in str(error).splitlines():
            yield CheckResult("settings", False, line.rstrip("."), "Correct it, and run this again to try the servers")
        return
    yield CheckResult(f"settings, with profile {profile.name}")
    indexes = _indexes_of(profile)
    for name in names:
        try:
            load = for_catalogue_of(profile_named(name, settings.profile_folder), profile)
            await _build_pipeline(settings, load)
        except UsageError as error:
            yield CheckResult(f"profile {name}", False, str(error).rstrip("."), "A job that names it will fail")
        else:
            indexes |= _indexes_of(load)
            yield CheckResult(f"profile {name}")
    with closing(database):
        results = await check_servers(settings, profile, database)
    for result in results:
        yield result
    if smtp_url:
        remedy = "Check SMTP_URL, with its scheme, user and password, and that the relay runs"
        yield await _tried("SMTP", asyncio.to_thread(_greet_relay, smtp_url), remedy)
    if results[-1] == CheckResult("SRU"):
        for (index, role), remedy in indexes.items():
            yield await _tried(f"SRU index {index} ({role})", _ask(settings, profile, index), remedy)
