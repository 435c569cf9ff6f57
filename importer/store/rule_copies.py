"""Copies of profiles and of decisions. Each is stored once, under its digest, however many jobs follow it.

A copy is JSON in compressed parts, so neither its size nor its keys are any concern of MongoDB's.
"""

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property

import msgspec

from importer.decision.request import Decision
from importer.problem import UsageError
from importer.profiles import Profile, as_values, from_values
from importer.store.database import Database, Document, insert_missing, outages

RULES_FORMAT = 1
_PART_BYTES = 8 << 20
_HOLDERS = ("bulk", "prio", "sources")
_REFERENCES = ("rules.sent", "rules.inForce", "rules.decisions")


class KeptRules(msgspec.Struct, frozen=True, rename="camel"):
    """`rules` on a queue item or a source. The copies are named by their digests."""

    version: int = RULES_FORMAT
    name: str = ""
    sent: str = ""  # The profile that came with the job.
    in_force: str = ""  # The profile that the job began with, completed by its first worker's.
    load_date: date | None = None
    decisions: str = ""

    @classmethod
    def of(cls, holder: Document) -> "KeptRules":
        return msgspec.convert(holder.get("rules") or {}, cls)

    def as_keys(self) -> Document:
        """To be set on the item or the source. Nothing, if there is nothing to keep."""
        return {} if self == KeptRules() else {"rules": msgspec.to_builtins(self)}


@dataclass(frozen=True)
class Copy:
    content: bytes

    @classmethod
    def of_profile(cls, profile: Profile) -> "Copy":
        return cls(msgspec.json.encode(as_values(profile)))

    @classmethod
    def of_decisions(cls, decisions: Mapping[int, Decision]) -> "Copy":
        return cls(msgspec.json.encode(dict(sorted(decisions.items()))))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def as_profile(self) -> Profile:
        return from_values(msgspec.json.decode(self.content))

    def as_decisions(self) -> dict[int, Decision]:
        return msgspec.json.decode(self.content, type=dict[int, Decision])


class RuleCopies:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._collection = database["importer.rules"]

    async def keep(self, copy: Copy) -> str:
        """Its digest. A copy that is there already only gets a new time, which keeps a purge away from it."""
        starts = range(0, len(copy.content), _PART_BYTES)
        keys = [f"{copy.digest}/{part}" for part in range(len(starts))]
        now = datetime.now(UTC)
        with outages():
            renewed = await self._collection.update_many({"_id": {"$in": keys}}, {"$set": {"keptAt": now}})
        if renewed.matched_count < len(keys):
            common = {"version": RULES_FORMAT, "digest": copy.digest, "parts": len(keys), "keptAt": now}
            parts = [
                common | {"_id": key, "data": zlib.compress(copy.content[start : start + _PART_BYTES], 1)}
                for key, start in zip(keys, starts, strict=True)
            ]
            await insert_missing(self._collection, parts)
        return copy.digest

    async def read(self, digest: str) -> Copy:
        """Raises UsageError."""
        parts: list[Document] = []
        while not parts or len(parts) < parts[0]["parts"]:
            with outages():
                part = await self._collection.find_one({"_id": f"{digest}/{len(parts)}"})
            if part is None:
                raise UsageError(
                    f"The copy {digest[:12]} of the load's rules is gone from importer.rules in MongoDB. "
                    "Send the job again, or give its source the profile again."
                )
            parts.append(part)
        return Copy(b"".join(zlib.decompress(part["data"]) for part in parts))

    async def decisions_of(self, kept: KeptRules) -> dict[int, Decision]:
        return (await self.read(kept.decisions)).as_decisions() if kept.decisions else {}

    async def remove_unused(self, before: datetime) -> None:
        """A copy is kept before its job is made, so a recent one may be about to be used."""
        used: set[str] = set()
        with outages():
            for holder in _HOLDERS:
                for reference in _REFERENCES:
                    used.update(await self._database[holder].distinct(reference))
            await self._collection.delete_many({"digest": {"$nin": list(used)}, "keptAt": {"$lt": before}})
