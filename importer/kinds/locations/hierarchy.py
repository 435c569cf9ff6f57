"""The rules that one location must keep, whether it is held against a file or against what is stored."""

import re
from collections.abc import Iterable, Sequence

from importer.kinds.locations.location import Location
from importer.problem import Problem, excerpt

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def own_faults(location: Location, levels: Sequence[str]) -> list[Problem]:
    given = {"code": location.code, "name": location.name, "level": location.level}
    faults = [Problem("blank_value", key, f"The {key} is blank", "Fill it in") for key in given if not given[key]]
    for key in ("code", "name"):
        if _CONTROL.search(given[key]):
            faults.append(Problem("control_character", key, f"The {key} has a control character", "Remove it"))
    if location.level and location.level not in levels:
        remedy = f"Give one of {', '.join(levels)}, or add it to `levels` under [locations] in the profile"
        faults.append(Problem("unknown_level", "level", f"The level {excerpt(location.level)} is not known", remedy))
    return faults


def cycle(location: Location) -> Problem:
    cause = f"The parent {excerpt(location.parent or '')} leads back to {excerpt(location.code)} itself"
    return Problem("location_cycle", "parent", cause, "Give one of them another parent, or none")


def parent_fault(location: Location, parent: Location | None, levels: Sequence[str]) -> Problem | None:
    if not location.parent:
        return None
    named = f"The parent {excerpt(location.parent)}"
    if parent is None:
        cause = f"{named} is neither in the file nor in the catalogue"
        return Problem("unknown_parent", "parent", cause, "Correct the code, or load the parent too")
    if not is_above(parent.level, location.level, levels):
        cause = f"{named} is at the level {parent.level}, which is not above {location.level}"
        return Problem("parent_level", "parent", cause, f"Follow the order {', '.join(levels)}")
    return None


def children_fault(location: Location, children: Iterable[Location], levels: Sequence[str]) -> Problem | None:
    for child in children:
        if not is_above(location.level, child.level, levels):
            cause = f"The level {location.level} is not above that of its child {excerpt(child.code)}, {child.level}"
            return Problem("child_level", "level", cause, "Give the child a lower level or another parent too")
    return None


def is_above(level: str, other: str, levels: Sequence[str]) -> bool:
    return level in levels and other in levels and levels.index(level) < levels.index(other)
