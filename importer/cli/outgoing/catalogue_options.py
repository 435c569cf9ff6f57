"""SOURCE, and the options that choose and shape its records. `export` and `publish build` share them."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from importer.cli.common.options import Encoding, ProfileName

if TYPE_CHECKING:
    from importer.publish.selection import Selection

_PANEL = "Which records"


class _StaffOnly(StrEnum):
    OMIT = "omit"
    INCLUDE = "include"
    ONLY = "only"


class _MarkedDeleted(StrEnum):
    OMIT = "omit"
    INCLUDE = "include"


class _Level(StrEnum):
    BIBLIOGRAPHIC = "bibliographic"
    HOLDINGS = "holdings"
    ELECTRONIC = "electronic"


def _option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=description, show_default=False, case_sensitive=False, rich_help_panel=_PANEL
    )


def _selection(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A MARC file, an embedded catalogue, or an SRU URL with a query.")
    ],
    *,
    query: Annotated[str, _option("--query", "CQL", "What to ask an SRU source for.")] = "",
    ids_file: Annotated[str | None, _option("--ids", "FILE", "Only the ids in this file, one a line.")] = None,
    id_: Annotated[list[str] | None, _option("--id", "ID", "An id, or a range: FROM..TO, FROM.. or ..TO.")] = None,
    status: Annotated[list[str] | None, _option("--status", "TEXT", "The status, by default leader/05.")] = None,
    status_date: Annotated[list[str] | None, _option("--status-date", "DAYS", "When the status was set.")] = None,
    entered: Annotated[
        list[str] | None, _option("--entered", "DAYS", "When it was entered: 2031-04-09, or a range of days.")
    ] = None,
    updated: Annotated[list[str] | None, _option("--updated", "DAYS", "When it was last changed.")] = None,
    creator: Annotated[list[str] | None, _option("--creator", "TEXT", "Who made it, by default 040 $a.")] = None,
    updater: Annotated[
        list[str] | None, _option("--updater", "TEXT", "Who changed it last, by default the last 040 $d.")
    ] = None,
    where: Annotated[
        list[str] | None, _option("--where", "PATTERN", "Such as '650 $a owl*' or '008/07-10 1990..1999'.")
    ] = None,
    staff_only: Annotated[
        _StaffOnly | None,
        _option("--staff-only", "CHOICE", "omit (the default), include or only: what the profile hides."),
    ] = None,
    marked_deleted: Annotated[
        _MarkedDeleted | None,
        _option("--marked-deleted", "CHOICE", "omit or include deleted records. Usually only a file's go out."),
    ] = None,
    level: Annotated[
        _Level | None, _option("--level", "LEVEL", "bibliographic, holdings (with items) or electronic (everything).")
    ] = None,
    profile: ProfileName = "marc21",
    encoding: Encoding = "",
) -> "Selection":
    """Paths are made absolute, since a schedule may run it from another folder."""
    from importer.profiles import BUILT_IN
    from importer.publish.selection import Selection

    given = {
        "source": source if "://" in source or source.lower().startswith("file:") else _absolute(source),
        "query": query,
        "encoding": encoding,
        "profile": profile if profile.lower() in BUILT_IN else _absolute(profile),
        "ids_file": None if ids_file is None else _absolute(ids_file),
        "id": id_,
        "status": status,
        "status_date": status_date,
        "entered": entered,
        "updated": updated,
        "creator": creator,
        "updater": updater,
        "where": where,
        "staff_only": staff_only and staff_only.value,
        "marked_deleted": marked_deleted and marked_deleted.value,
        "level": level and level.value,
    }
    return Selection.model_validate({name: value for name, value in given.items() if value is not None})


def _absolute(path: str) -> str:
    """A link is kept, since it may point to a newer dump next time."""
    return "/dev/stdin" if path == "-" else str(Path(path).absolute())


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """The command's parameter `selection: "Selection"` becomes SOURCE and the options above."""
    shared = inspect.signature(_selection).parameters
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        parameters.append(shared["source"] if parameter.name == "selection" else parameter)
    parameters += [parameter for name, parameter in shared.items() if name != "source"]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        selection = _selection(**{name: given.pop(name) for name in shared})
        command(selection=selection, **given)

    by_name = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(by_name)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
