"""What a bulk job does besides, when its payload is a KBART title list."""

from collections import Counter

from importer.jobs.requests import JobError
from importer.jobs.worker_context import WorkerContext
from importer.kinds.kbart.best import provider_refusal
from importer.kinds.kbart.line import Package


async def refuse_if_unwanted(context: WorkerContext, package: Package) -> None:
    if refusal := provider_refusal(package.provider, context.pipeline.profile.kbart):
        raise JobError(422, refusal)
    if later := await context.packages.later_date(package):
        raise JobError(
            409, f"This file of {package.name} is dated {package.date}, and one dated {later} is already loaded."
        )


def blockage(package: Package | None, statuses: Counter[str]) -> str:
    """Why none of the list may be sent, if so: it goes whole or not at all."""
    count = statuses["ERROR"] + statuses["INVALID"]
    if package is None or package.force or not count:
        return ""
    return f"{count} of the lines cannot be decided, so none was sent. `records` and `importer report` name them."
