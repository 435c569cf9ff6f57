"""What a bulk job does besides, when its payload is a KBART title list."""

from importer.jobs.context import Context
from importer.jobs.requests import JobError
from importer.kbart.best import provider_named
from importer.kbart.line import Package


async def refuse_if_unwanted(context: Context, package: Package) -> None:
    rules = context.pipeline.profile.kbart
    if rules.only_known_providers and not provider_named(package.provider, rules)[1]:
        raise JobError(422, f"The provider {package.provider!r} is not in the profile's kbart.providers. Add it there.")
    if later := await context.packages.later_date(package):
        raise JobError(
            409, f"This file of {package.name} is dated {package.date}, and one dated {later} is already loaded."
        )


def blocking_message(count: int) -> str:
    return f"{count} lines cannot be decided, so none was sent. `records` and `importer report` name them."
