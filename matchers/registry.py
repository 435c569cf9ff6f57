"""Packages by name: built in, installed with an entry point, or given as module:name."""

from importlib.metadata import EntryPoint, entry_points

from matchers.api import MatcherPackage
from matchers.packages import CONTENT, CONTENTALT, IDS, STANDARD_IDS

ENTRY_POINT_GROUP = "importer.matchers"
_BUILT_IN = {package.name: package for package in (IDS, STANDARD_IDS, CONTENT, CONTENTALT)}


class UnknownPackageError(Exception):
    pass


def load_packages(names: str) -> tuple[MatcherPackage, ...]:
    """The packages in a comma-separated list of names."""
    wanted = [name.strip() for name in names.split(",") if name.strip()]
    return tuple(map(_load, dict.fromkeys(wanted or [""])))


def _load(name: str) -> MatcherPackage:
    if name.upper() in _BUILT_IN:
        return _BUILT_IN[name.upper()]
    installed = {entry.name.upper(): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
    entry = EntryPoint(name, name, ENTRY_POINT_GROUP) if ":" in name and name[0] != ":" else installed.get(name.upper())
    known = f"The known ones are {', '.join([*_BUILT_IN, *sorted(installed)])}; give another as module:name."
    if entry is None:
        raise UnknownPackageError(f"There is no matcher package {name!r}. {known}")
    try:
        package = entry.load()
    except Exception as error:
        raise UnknownPackageError(f"Matcher package {name!r} cannot be loaded: {error!r}. {known}") from error
    if not isinstance(package, MatcherPackage):
        raise UnknownPackageError(f"{name!r} is a {type(package).__name__}, not a MatcherPackage. {known}")
    return package
