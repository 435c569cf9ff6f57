"""The options of `submit` and `source add` that come from the kinds of job."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import typer

from importer.cli.common.help_pages import Command
from importer.problem import UsageError

if TYPE_CHECKING:
    from typer._click import Context

    from importer.kinds.api import Flag

_GIVEN = "importer.kind_flags"
ReadAs = Annotated[
    str,
    typer.Option(
        "--as",
        metavar="KIND",
        show_default=False,
        help="The command that reads it, such as orders for MARC with order data. [default: recognised]",
    ),
]


class CommandWithKindFlags(Command):
    """The kinds are slow to import, so they are asked only when this command is used."""

    def get_params(self, ctx: Context) -> list[Any]:
        *own, help_option = super().get_params(ctx)
        return [*own, *self._kind_flags, help_option]

    @cached_property
    def _kind_flags(self) -> list[Any]:
        from importer.kinds.listed import KINDS

        return list(map(_option_for, {flag.option: flag for flag in KINDS.flags}.values()))


def _option_for(flag: Flag) -> Any:
    """Typer makes options only from a function's parameters."""

    def keep(ctx: typer.Context, value: bool) -> None:
        if value:
            ctx.meta.setdefault(_GIVEN, {})[flag.setting] = True

    def command(_: bool = typer.Option(False, flag.option, help=flag.help, callback=keep, expose_value=False)) -> None:
        return

    holder = typer.Typer(add_completion=False)
    holder.command()(command)
    option = typer.main.get_command(holder).params[0]
    option.name = flag.setting
    return option


def settings_given(ctx: typer.Context) -> dict[str, bool]:
    return dict(ctx.meta.get(_GIVEN, {}))


def content_type_for(read_as: str) -> str:
    """Empty if it is left to the content."""
    if not read_as:
        return ""
    from importer.kinds.listed import KINDS

    kinds = {kind.command: kind for kind in map(KINDS.of, KINDS.content_types) if kind is not KINDS.records}
    if read_as.lower() not in kinds:
        raise UsageError(f"--as is {read_as!r}. Use one of: {', '.join(kinds)}.")
    return kinds[read_as.lower()].content_types[0]
