"""What differs between libraries, as data."""

import difflib
import re
import tomllib
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from importer.marc.recoding import decode_file
from importer.problem import UsageError
from importer.profiles.model import Profile

__all__ = ["BUILT_IN", "Profile", "load_profile", "profile_text"]

BUILT_IN = ("marc21", "melinda")
# Codes of readers' repairs, which are no misspelling of a check.
_LOOKALIKE_CODES = ("bad_indicator", "doubtful_encoding")
# A plug-in may have had a code like one of these before they were built in, and its profiles must still open.
_LATER_CHECKS = ("language_code", "country_code", "nonfiling", "obsolete", "agency_practice")


def profile_text(name: str) -> str:
    if name.lower() in BUILT_IN:
        return files(__package__).joinpath(f"{name.lower()}.toml").read_text(encoding="utf-8")
    try:
        return re.sub("\r\n?", "\n", decode_file(Path(name).read_bytes()))
    except OSError as error:
        known = ", ".join(BUILT_IN)
        raise UsageError(f"Profile {name!r}: {error.strerror}. Give a TOML file or one of: {known}.") from None


def load_profile(name: str) -> Profile:
    """A built-in profile by its name, or a TOML file by its path."""
    try:
        profile = Profile.model_validate(_values_with_inherited(name) | {"name": name})
    except ValidationError as error:
        raise UsageError("\n".join(_explain(name, detail) for detail in error.errors())) from None
    # A plug-in may report any code, so an unknown one is refused only if it looks like a misspelt built-in one.
    built_in = list(_values_with_inherited("marc21")["checks"])
    for table, codes in (("checks", profile.checks.keys()), ("accept", profile.accept.keys())):
        for code in codes - {*built_in, *_LOOKALIKE_CODES}:
            close = difflib.get_close_matches(code, built_in, n=1, cutoff=0.8)
            if close and not (close[0] in _LATER_CHECKS and entry_points(group="importer.checks")):
                raise UsageError(f"Profile {name}: {table}.{code} is not a known check. Did you mean {close[0]}?")
    return profile


def _values_with_inherited(name: str) -> dict[str, Any]:
    try:
        own = tomllib.loads(profile_text(name))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"Profile {name}: it is not valid TOML: {error}.") from None
    if name.lower() == "marc21":
        return own
    parent = own.pop("extends", "marc21")
    if parent not in BUILT_IN:
        raise UsageError(f"Profile {name}: extends is {parent!r}. Use one of: {', '.join(BUILT_IN)}.")
    return _overlay(_values_with_inherited(parent), own)


def _overlay(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables are joined key by key. Lists and plain values replace, and so does an empty inner table."""
    joined = dict(base)
    for key, value in own.items():
        inherited = base.get(key)
        is_section = key in Profile.model_fields
        both_tables = isinstance(value, dict) and isinstance(inherited, dict) and (value or is_section)
        joined[key] = _overlay(base[key], value) if both_tables else value
    return joined


def _explain(name: str, detail: ErrorDetails) -> str:
    place = f"Profile {name}: {'.'.join(map(str, detail['loc']))}"
    if detail["loc"] == ("matching", "points") and detail["type"] == "value_error":  # Too long a value to repeat.
        return f"{place}: {detail['msg'].removeprefix('Value error, ')}"
    if detail["type"] != "extra_forbidden":
        return f"{place} is {detail['input']!r}. {detail['msg'].removeprefix('Value error, ')}."
    table: Any = _values_with_inherited("marc21")
    for key in detail["loc"][:-1]:
        table = table.get(key, {}) if isinstance(table, dict) else {}
    close = difflib.get_close_matches(str(detail["loc"][-1]), list(table), n=1)
    remedy = f"Did you mean {close[0]}?" if close else "`importer profile show marc21` lists the keys."
    return f"{place} is not a known key. {remedy}"
