"""What differs between libraries, as data."""

import difflib
import re
import tomllib
from importlib.metadata import entry_points
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from importer.marc.recoding import decode_file
from importer.problem import UsageError
from importer.profiles.lists import values_of_list
from importer.profiles.load_rules import VERBS
from importer.profiles.mistakes import explain
from importer.profiles.model import Profile
from importer.profiles.section import kind_sections

__all__ = ["BUILT_IN", "Profile", "as_values", "for_catalogue_of", "from_values", "load_profile", "profile_text"]

BUILT_IN = ("marc21", "melinda", "koha", "alma", "folio", "evergreen")
# Codes of readers' repairs, which are no misspelling of a check.
_LOOKALIKE_CODES = ("bad_indicator", "doubtful_encoding")
# A plug-in may have had a code like one of these before they were built in, and its profiles must still open.
_LATER_CHECKS = ("language_code", "country_code", "nonfiling", "obsolete", "agency_practice")
_MOST_ANCESTORS = 10
_WITHOUT_BRACKETS = str.maketrans("", "", "[]'")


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
    return _validated(_values_with_inherited(name) | {"name": name})


def as_values(profile: Profile) -> dict[str, Any]:
    """Everything that is in force, as JSON. It needs none of the profile's files."""
    edits = [edit.model_dump(mode="json", by_alias=True, exclude_defaults=True) for edit in profile.edits]
    own = {name: table.model_dump(mode="json", by_alias=True) for name, table in profile.kind_sections.items()}
    return profile.model_dump(mode="json", exclude={"edits"}) | {"edits": edits} | own


def from_values(values: dict[str, Any]) -> Profile:
    """From `as_values`. A key that has been added since then has its default."""
    return _validated(_overlay(_values_with_inherited("marc21"), values))


def for_catalogue_of(load: Profile, worker: Profile) -> Profile:
    """A load's profile, with the worker's word on the catalogue and its loader wherever the load's has the default."""
    values, own, defaults = as_values(load), as_values(worker), _values_with_inherited("marc21")

    def inherit(table: dict[str, Any], default: dict[str, Any], workers: dict[str, Any]) -> None:
        table.update({key: workers[key] for key in workers if table[key] == default[key]})

    inherit(values["sru"]["indexes"], defaults["sru"]["indexes"], own["sru"].pop("indexes"))
    values["sru"]["key_indexes"] = own["sru"].pop("key_indexes") | values["sru"]["key_indexes"]
    inherit(values["sru"], defaults["sru"], own["sru"])
    inherit(values["reservations"], defaults["reservations"], own["reservations"])
    inherit(values["limits"], defaults["limits"], own["limits"])
    inherit(values["identity"], defaults["identity"], {"id_field": worker.identity.id_field})
    inherit(values["fields"], defaults["fields"], {"differ_in_search": own["fields"]["differ_in_search"]})
    return from_values(values)


def _validated(values: dict[str, Any]) -> Profile:
    name, defaults = values["name"], _values_with_inherited("marc21")
    values = values | {"edits": _named(values["edits"])}
    if isinstance(values["export"], dict):
        values["export"] = values["export"] | {"edits": _named(values["export"].get("edits"))}
    lists = values["lists"] if isinstance(values["lists"], dict) else {}
    usable = {key: list(map(str, given)) for key, given in lists.items() if isinstance(given, list)}
    profile = _with_kind_sections(values, defaults, {"lists": usable})
    # A plug-in may report any code, so an unknown one is refused only if it looks like a misspelt built-in one.
    built_in = list(defaults["checks"])
    for table, codes in (("checks", profile.checks.keys()), ("accept", profile.accept.keys())):
        for code in codes - {*built_in, *_LOOKALIKE_CODES}:
            close = difflib.get_close_matches(code, built_in, n=1, cutoff=0.8)
            if close and not (close[0] in _LATER_CHECKS and entry_points(group="importer.checks")):
                raise UsageError(f"Profile {name}: {table}.{code} is not a known check. Did you mean {close[0]}?")
    return profile


def _with_kind_sections(values: dict[str, Any], defaults: dict[str, Any], context: dict[str, Any]) -> Profile:
    declared = kind_sections() if values.keys() - Profile.model_fields.keys() else {}
    details, sections = [], {}
    for name in filter(values.__contains__, declared):
        try:
            sections[name] = declared[name].model_validate(values[name], context=context)
        except ValidationError as error:
            for detail in error.errors():
                detail["loc"] = (name, *detail["loc"])
                details.append(detail)
    try:
        profile = Profile.model_validate({k: v for k, v in values.items() if k not in declared}, context=context)
    except ValidationError as error:
        details += error.errors()
    if details:
        known = defaults | {name: section().model_dump(by_alias=True) for name, section in declared.items()}
        raise UsageError("\n".join(explain(values, known, detail) for detail in details))
    profile.kind_sections.update(sections)
    return profile


def _named(edits: Any) -> Any:
    """Reports count by name, so each edit has one of its own."""
    if not isinstance(edits, list) or not all(isinstance(edit, dict) for edit in edits):
        return edits
    named: dict[str, dict[str, Any]] = {}
    for number, edit in enumerate(edits, 1):
        verb = next((f"{key} {value}" for key, value in edit.items() if key in VERBS), "")
        name = str(edit.get("name") or f"edit {number}: {verb}".translate(_WITHOUT_BRACKETS)[:60])
        name = f"{name} (edit {number})" if name in named else name
        named[name] = edit | {"name": name}
    return list(named.values())


def _values_with_inherited(name: str, extended_by: tuple[str, ...] = ()) -> dict[str, Any]:
    try:
        own = tomllib.loads(profile_text(name))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Put a regular expression in 'single quotes'." if "Unescaped" in str(error) else ""
        raise UsageError(f"Profile {name}: it is not valid TOML: {error}.{hint}") from None
    if name.lower() == "marc21":
        return own
    if isinstance(own.get("lists"), dict):
        own["lists"] = {key: values_of_list(name, key, given) for key, given in own["lists"].items()}
    parent = str(own.pop("extends", "marc21"))
    if parent not in BUILT_IN:
        if not (Path(name).parent / parent).is_file():
            known = f"Use one of {', '.join(BUILT_IN)}, or a file beside this one"
            raise UsageError(f"Profile {name}: extends is {parent!r}. {known}.")
        parent = str(Path(name).parent / parent)
    if len(extended_by) > _MOST_ANCESTORS:
        raise UsageError(f"Profile {extended_by[0]}: the profiles extend each other in a circle. Mend `extends`.")
    inherited = _values_with_inherited(parent, (*extended_by, name))
    _inherit_edits(own, inherited)
    _inherit_edits(own.get("export"), inherited["export"])
    return _overlay(inherited, own)


def _inherit_edits(own: Any, inherited: Any) -> None:
    if all(isinstance(table, dict) and isinstance(table.get("edits"), list) for table in (own, inherited)):
        own["edits"] = inherited["edits"] + own["edits"]


def _overlay(base: dict[str, Any], own: dict[str, Any], *, is_top: bool = True) -> dict[str, Any]:
    """Tables are joined key by key. Lists and plain values replace, and so does an empty inner table."""
    joined = dict(base)
    for key, value in own.items():
        inherited = base.get(key)
        is_section = is_top or key in Profile.model_fields
        both_tables = isinstance(value, dict) and isinstance(inherited, dict) and (value or is_section)
        joined[key] = _overlay(base[key], value, is_top=False) if both_tables else value
    return joined
