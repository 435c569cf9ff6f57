"""A mistake in a profile, in a sentence that names the file, the place and the likely spelling."""

import difflib
import re
from typing import Any

from pydantic_core import ErrorDetails

from importer.profiles.load_rules import EDIT_KEYS


def explain(values: dict[str, Any], defaults: dict[str, Any], detail: ErrorDetails) -> str:
    place = f"Profile {values['name']}: {_place(values, detail['loc'])}"
    given, cause = detail["input"], detail["msg"].removeprefix("Value error, ")
    if detail["type"] == "extra_forbidden":
        return f"{place} is not a known key. {_key_remedy(defaults, detail['loc'])}"
    if detail["type"] == "literal_error":
        choices = list(filter(None, re.findall("'([^']*)'", cause)))
        if close := difflib.get_close_matches(str(given).lower(), choices, n=1):
            cause = f"Did you mean {close[0]!r}?"
        cause = cause.replace("'', ", "")
    if detail["type"] == "string_type":
        cause = "It should be text. Put it in quotes"
    sentence = cause if cause.endswith("?") else f"{cause}."
    are_edits = detail["loc"] in (("edits",), ("export", "edits"))
    if are_edits and isinstance(given, dict):
        table = _place(values, detail["loc"])
        return f"{place} should be a list. Start each edit with [[{table}]], in double brackets."
    is_long = isinstance(given, dict) or (are_edits and isinstance(given, list))
    return f"{place}: {sentence}" if is_long else f"{place} is {given!r}. {sentence}"


def _place(values: dict[str, Any], path: tuple[int | str, ...]) -> str:
    if path[:2] == ("export", "edits") and path[2:]:
        return f"export {_place(values['export'], path[1:])}"
    if path[0] != "edits" or len(path) == 1:
        return ".".join(map(str, path))
    edit = values["edits"][path[1]]
    name = edit.get("name", "") if isinstance(edit, dict) else ""
    numbered = f"edit {int(path[1]) + 1}"
    title = name if name.startswith(numbered) else f"{numbered}: {name}"
    return ", ".join([f"[{title}]", *map(str, path[2:3])])


def _key_remedy(defaults: dict[str, Any], path: tuple[int | str, ...]) -> str:
    key = str(path[-1])
    path = path[1:] if path[:2] == ("export", "edits") else path
    table: Any = dict.fromkeys(EDIT_KEYS) if path[0] == "edits" else defaults
    for name in () if path[0] == "edits" else path[:-1]:
        table = table.get(name, {}) if isinstance(table, dict) else {}
    homes = [name for name, section in defaults.items() if isinstance(section, dict) and key in section]
    if homes:
        return f"It belongs under [{homes[0]}]."
    if close := difflib.get_close_matches(key, list(table), n=1):
        return f"Did you mean {close[0]}?"
    return (
        f"An edit may have {', '.join(EDIT_KEYS)}."
        if path[0] == "edits"
        else "`importer profile show marc21` lists the keys."
    )
