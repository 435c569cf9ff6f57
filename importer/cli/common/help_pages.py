"""How --help looks: placeholders such as FILE and NAME, and commands listed under headings with whole summaries."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args, get_type_hints

from typer import BadParameter
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

_PLACEHOLDERS: Mapping[type, str] = {Path: "FILE", int: "NUMBER", float: "NUMBER"}
_NUMBERS: Mapping[type | None, str] = {int: "a whole number", float: "a number"}
_SENTENCE_END = re.compile(r"(?<=\.)\s")


class Command(TyperCommand):
    """A command whose help shows placeholders where Typer would show Python's types.

    Unless it has a `metavar`, an argument is shown by its name in capitals, and an option's value as FILE, NUMBER or
    NAME, by its type. A wrong number is answered with what to type instead.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._types = {name: _plain_type(hint) for name, hint in get_type_hints(self.callback).items()}
        for parameter in self.params:
            if parameter.metavar is not None:
                continue
            if isinstance(parameter, TyperArgument):
                parameter.metavar = parameter.name.upper()
            else:
                parameter.metavar = _PLACEHOLDERS.get(self._types[parameter.name], "NAME")

    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except BadParameter as error:
            option, findings = error.param, getattr(error.__cause__, "errors", None)  # Pydantic's.
            if findings and isinstance(option, TyperOption) and (noun := _NUMBERS.get(self._types.get(option.name))):
                error.message = f"{str(findings()[0]['input'])!r}. Give {noun}{_range_of(option)}."
            raise

    def collect_usage_pieces(self, ctx: Context) -> list[str]:
        names = [
            str(argument.metavar) if argument.required else f"[{argument.metavar}]" for argument in self._arguments()
        ]
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Context, formatter: HelpFormatter) -> None:
        arguments = [(str(argument.metavar), argument.help) for argument in self._arguments() if argument.help]
        options = [
            parameter.get_help_record(ctx)
            for parameter in self.get_params(ctx)
            if not isinstance(parameter, TyperArgument)
        ]
        _write_section(formatter, "Arguments", arguments)
        _write_section(formatter, "Options", [row for row in options if row])

    def _arguments(self) -> list[TyperArgument]:
        return [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]


class Group(TyperGroup):
    """Lists each command under its `rich_help_panel`, with the whole first sentence of its help."""

    def format_commands(self, ctx: Context, formatter: HelpFormatter) -> None:
        name_width = max(map(len, self.commands))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None) or "Commands"
            summary = _SENTENCE_END.split(command.help or "", maxsplit=1)[0]
            sections.setdefault(heading, []).append((name.ljust(name_width), summary))
        for heading, rows in sections.items():
            _write_section(formatter, heading, rows)


def _plain_type(annotation: Any) -> Any:
    """Without `list[...]` or `... | None` around it."""
    inner = get_args(annotation)
    return _plain_type(inner[0]) if inner else annotation


def _range_of(option: TyperOption) -> str:
    if option.min is None:
        return "" if option.max is None else f" up to {option.max}"
    return f", {option.min} or more" if option.max is None else f" from {option.min} to {option.max}"


def _write_section(formatter: HelpFormatter, heading: str, rows: Sequence[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows)
