"""Files that make one job together: one of a kind that brings records, and its MARC file."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath

from importer.containers.bundles import write_bundle
from importer.containers.unpacking import members_of
from importer.harvest.api import Visit
from importer.marc.entry import BrokenPayloadError


def leading_type(path: Path, visit: Visit) -> str:
    """The content type of the first file in it that brings records, if any does. Its reader tells what is broken."""
    with suppress(OSError, BrokenPayloadError), path.open("rb") as file:
        for member in members_of(file, test_first=False):
            if (content_type := visit.other_type_of(member.head)) and visit.brings_records(content_type):
                return content_type
    return ""


def groups_of(root: Path, changed: Iterable[str], names: Iterable[str], visit: Visit) -> list[list[str]]:
    """Each changed file, alone or with its companions, whose names differ only in extension. MARC comes last."""
    namesakes = defaultdict(list)
    for name in sorted(names):
        namesakes[_stem(name)].append(name)
    groups: dict[str, list[str]] = {}
    for name in changed:
        together = _together(root, namesakes[_stem(name)], visit)
        group = together if name in together else [name]
        groups.setdefault(group[0], group)
    return list(groups.values())


def bundled(copies: dict[str, Path], path: Path) -> Path:
    with ExitStack() as stack, path.open("wb") as bundle:
        files = [(PurePosixPath(name).name, stack.enter_context(copy.open("rb"))) for name, copy in copies.items()]
        write_bundle(files, bundle)
    return path


def _stem(name: str) -> str:
    path = PurePosixPath(name.lower())
    return str((path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path).with_suffix(""))


def _together(root: Path, names: list[str], visit: Visit) -> list[str]:
    leader = next((name for name in names if len(names) > 1 and leading_type(root / name, visit)), None)
    return [leader, *(name for name in names if _holds_records(root / name, visit))] if leader else []


def _holds_records(path: Path, visit: Visit) -> bool:
    with suppress(OSError, BrokenPayloadError), path.open("rb") as file:
        member = next(members_of(file, test_first=False), None)
        return bool(
            member and member.holds_records and not leading_type(path, visit) and not visit.other_type_of(member.head)
        )
    return False
