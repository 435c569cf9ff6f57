"""A file's locations taken together: the order to load them in, and which of them cannot stand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from importer.kinds.locations import hierarchy
from importer.kinds.locations.location import Location
from importer.marc.entry import Entry
from importer.problem import Problem, excerpt


class LocationEntry(Entry, kw_only=True):
    location: Location
    place: str
    source: bytes
    file_position: int
    faults: list[Problem]
    moving: list[str]  # Its stored children that the file gives a new level or parent.


def settle(
    entries: list[LocationEntry], stored: Mapping[str, Location] | None, levels: Sequence[str]
) -> list[LocationEntry]:
    """Adds their faults, and gives them in the file's order, except that a parent comes before its children.

    Without `stored`, whatever depends on it is left to the register. The order never depends on it.
    """
    chosen = _one_for_each_code(entries)
    ordered = _parents_first(entries, chosen)
    plan = _Plan(chosen, stored, levels)
    # A refusal leaves the stored location as it is, which its new parent or children may not fit.
    while plan.refuse_misfits(ordered):
        pass
    for entry in ordered:
        first = chosen[entry.location.code]
        if entry is not first and not entry.faults:
            entry.faults = first.faults
    return ordered


def _one_for_each_code(entries: list[LocationEntry]) -> dict[str, LocationEntry]:
    """The first sound one. If all were loaded, each load of the file would change the location back and forth."""
    chosen: dict[str, LocationEntry] = {}
    for entry in sorted(entries, key=lambda each: bool(each.faults)):
        first = chosen.setdefault(entry.location.code, entry)
        if not entry.faults and first.location != entry.location:
            cause = f"The code {excerpt(entry.location.code)} is also at {first.place}, with other values"
            entry.faults.append(Problem("repeated_code", "code", cause, "Keep one of them"))
    return chosen


def _parents_first(entries: list[LocationEntry], chosen: Mapping[str, LocationEntry]) -> list[LocationEntry]:
    ordered: dict[int, LocationEntry] = {}
    for entry in entries:
        chain: dict[int, LocationEntry] = {}
        link: LocationEntry | None = entry
        while link and link.file_position not in ordered and link.file_position not in chain:
            chain[link.file_position] = link
            link = chosen.get(link.location.parent) if link.location.parent else None
        if link and link.file_position in chain:
            for member in list(chain.values())[list(chain).index(link.file_position) :]:
                member.faults.append(hierarchy.cycle(member.location))
        ordered.update(reversed(chain.items()))
    return list(ordered.values())


class _Plan:
    def __init__(
        self, chosen: Mapping[str, LocationEntry], stored: Mapping[str, Location] | None, levels: Sequence[str]
    ) -> None:
        self._chosen, self._levels = chosen, levels
        self._stored, self._knows_stored = stored or {}, stored is not None
        self._children: dict[str | None, list[Location]] = defaultdict(list)
        for location in self._stored.values():
            self._children[location.parent].append(location)

    def refuse_misfits(self, ordered: list[LocationEntry]) -> bool:
        """Whether there were any."""
        found = False
        for entry in ordered:
            is_open = not entry.faults and self._chosen[entry.location.code] is entry
            if is_open and (fault := self._parent_fault(self._after(entry)) or self._children_fault(entry)):
                entry.faults.append(fault)
                found = True
        return found

    def _after(self, entry: LocationEntry) -> Location:
        location = entry.location
        before = self._stored.get(location.code)
        return replace(location, parent=before.parent) if before and location.parent is None else location

    def _parent_fault(self, location: Location) -> Problem | None:
        if not location.parent:
            return None
        parent = self._chosen.get(location.parent)
        if parent and parent.faults:
            cause = f"The parent {excerpt(location.parent)}, at {parent.place}, was refused"
            return Problem("failed_parent", "parent", cause, "Correct the parent, and load both again")
        if not parent and not self._knows_stored:
            return None
        return hierarchy.parent_fault(
            location, parent.location if parent else self._stored.get(location.parent), self._levels
        )

    def _children_fault(self, entry: LocationEntry) -> Problem | None:
        location = entry.location
        before = self._stored.get(location.code)
        if before is None or before.level == location.level:
            return None
        staying, entry.moving = [], []
        for child in self._children[location.code]:
            sent = self._chosen.get(child.code)
            after = self._after(sent) if sent and not sent.faults else child
            if (after.parent, after.level) == (child.parent, child.level):
                staying.append(child)
            else:
                entry.moving.append(child.code)
        return hierarchy.children_fault(location, staying, self._levels)
