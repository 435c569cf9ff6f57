"""Harvested sources, and what their runs have beyond those of any schedule."""

from importer.store.database import Database, Document, outages
from importer.store.schedules import RunHistory, Schedules, started_run

_MOST_LISTED = 100  # Of a run's problems, and of its deletions.


class Sources(Schedules):
    def __init__(self, database: Database) -> None:
        super().__init__(database, "source")


class Runs(RunHistory):
    def __init__(self, database: Database) -> None:
        super().__init__(database, "source")

    async def add_problem(self, run: str, problem: str) -> None:
        change = {"$push": {"problems": {"$each": [problem], "$slice": _MOST_LISTED}}, "$inc": {"counts.problems": 1}}
        with outages():
            await self._collection.update_one({"_id": run}, change)


def new_run(source: str) -> Document:
    counts = dict.fromkeys(("new", "changed", "deleted", "unchanged", "repeated", "problems"), 0)
    return started_run("source", source) | {"counts": counts, "jobs": [], "problems": [], "deleted": []}


def keep_deletion(run: Document, key: str) -> None:
    if len(run["deleted"]) < _MOST_LISTED:
        run["deleted"].append(key[:200])


def keep_problem(run: Document, problem: str) -> None:
    """Count the problem, and list it if the run's list is not full."""
    run["counts"]["problems"] += 1
    if len(run["problems"]) < _MOST_LISTED:
        run["problems"].append(problem[:1000])
