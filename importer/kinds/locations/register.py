"""Locations in the embedded catalogue's file."""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from msgspec.structs import asdict, astuple, replace

from importer.kinds.locations import hierarchy
from importer.kinds.locations.location import Location, tidy
from importer.kinds.locations.section import LocationRules
from importer.kinds.register import CREATED, INVALID, SKIPPED, UPDATED, Applied, Register
from importer.problem import Problem, excerpt
from importer.profiles import Profile

_SELECT = "SELECT code, name, level, parent FROM locations"


def stored_locations(database: sqlite3.Connection) -> dict[str, Location]:
    return {row[0]: Location(*row) for row in database.execute(_SELECT)}


def _stored(database: sqlite3.Connection, code: str | None) -> Location | None:
    row = database.execute(f"{_SELECT} WHERE code = ?", (code,)).fetchone()
    return Location(*row) if row else None


def _codes_down_to(database: sqlite3.Connection, code: str | None) -> list[str]:
    codes: list[str] = []
    while code not in codes and (location := _stored(database, code)):
        codes.insert(0, location.code)
        code = location.parent
    return codes


def path_of(database: sqlite3.Connection, named: str) -> str | None:
    """The whole path of the location that a code or a path names. A path may start below the root."""
    parts = [tidy(part) for part in named.split("/")]
    ending = "/" + "/".join(parts)
    for start in range(max(0, len(parts) - 20), len(parts)):  # A code may itself hold slashes.
        path = "/".join(_codes_down_to(database, tidy("/".join(named.split("/")[start:]))))
        if path and ("/" + "/".join(map(tidy, path.split("/")))).endswith(ending):
            return path
    return None


def unknown_location(database: sqlite3.Connection, named: str) -> Problem | None:
    """For a code or a path in an order. Any will do as long as no location has been loaded."""
    if not database.execute(f"{_SELECT} LIMIT 1").fetchone() or path_of(database, named):
        return None
    right = path_of(database, named.rpartition("/")[2])
    remedy = f"Its last code has the path {right}" if right else "Correct it, or load it with `importer locations`"
    return Problem("unknown_location", "location", f"The location {excerpt(named)} is not known", remedy)


class LocationRegister(Register):
    name = "locations"
    versions = (
        (
            "CREATE TABLE locations (code TEXT PRIMARY KEY, name TEXT NOT NULL, level TEXT NOT NULL, "
            "parent TEXT NOT NULL)",
            "CREATE INDEX locations_by_parent ON locations (parent)",
        ),
    )
    columns = ("code", "name", "level", "parent", "path")

    def apply(
        self, database: sqlite3.Connection, message: Mapping[str, Any], profile: Profile, record_id: str
    ) -> Applied:
        location = msgspec.convert(message, Location)
        before = _stored(database, location.code)
        if location.parent is None:
            location = replace(location, parent=before.parent if before else "")
        above = _codes_down_to(database, location.parent)
        columns = {"path": "/".join([*above, location.code])}
        if location == before:
            return Applied(SKIPPED, columns=columns)
        levels = profile.section(LocationRules).levels
        if faults := hierarchy.own_faults(location, levels):
            return Applied(INVALID, tuple(faults))
        if location.code in (*above, location.parent):
            return Applied(INVALID, (hierarchy.cycle(location),))
        fault = hierarchy.parent_fault(location, _stored(database, location.parent), levels)
        if not fault and before and before.level != location.level:
            moving = set(message.get("moving", ()))
            children = database.execute(f"{_SELECT} WHERE parent = ?", (location.code,)).fetchall()
            fault = hierarchy.children_fault(
                location, (Location(*row) for row in children if row[0] not in moving), levels
            )
        if fault:
            return Applied(INVALID, (fault,))
        database.execute("INSERT OR REPLACE INTO locations VALUES (?, ?, ?, ?)", astuple(location))
        return Applied(UPDATED if before else CREATED, columns=columns)

    def rows(self, database: sqlite3.Connection) -> Iterator[Mapping[str, Any]]:
        locations = stored_locations(database)
        for codes in sorted(_codes_down_to(database, code) for code in locations):
            yield asdict(locations[codes[-1]]) | {"path": "/".join(codes)}


LOCATION_REGISTER = LocationRegister()
