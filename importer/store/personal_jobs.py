"""The jobs whose personal data is still stored, so that it is deleted even if their worker or loader dies."""

from importer.store.database import Database, outages

PERSONAL_JOB_FORMAT = 1


class PersonalJobs:
    def __init__(self, database: Database) -> None:
        self._notes = database["importer.personalJobs"]

    async def add(self, job: str, content_type: str) -> None:
        note = {"version": PERSONAL_JOB_FORMAT, "contentType": content_type}
        with outages():
            await self._notes.replace_one({"_id": job}, note, upsert=True)

    async def content_types(self) -> dict[str, str]:
        """By job. A later release's notes are left to it."""
        with outages():
            notes = await self._notes.find({"version": PERSONAL_JOB_FORMAT}).to_list(None)
        return {note["_id"]: note["contentType"] for note in notes}

    async def remove(self, job: str) -> None:
        with outages():
            await self._notes.delete_one({"_id": job})
