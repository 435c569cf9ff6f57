"""Which sets a record is in."""

import unicodedata
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from importer.marc.wire import WireField, WireRecord
from importer.profiles.language.syntax import LEADER
from importer.profiles.publishing import SetRule
from importer.publish.generations.schema import without_forbidden
from importer.publish.generations.writer import with_parents


def fixed_sets(rules: Sequence[SetRule]) -> dict[str, str]:
    """Names by setSpec. These are listed even while no record is in them."""
    unnamed = {spec: spec for spec in with_parents(rule.spec for rule in rules)}
    return unnamed | {rule.spec: without_forbidden(rule.name) for rule in rules if rule.name}


def sets_of(record: WireRecord, rules: Sequence[SetRule]) -> dict[str, str]:
    """Names by setSpec, in order. A set is left out if one under it is there, as OAI-PMH asks of a header."""
    if not rules:
        return {}
    fields = [WireField(LEADER, record.leader), *record.fields]
    found = {spec: name for rule in rules for spec, name in _sets_by_rule(fields, rule)}
    parents = with_parents(spec.rpartition(":")[0] for spec in found)
    return {spec: found[spec] for spec in sorted(found.keys() - parents)}


def _sets_by_rule(fields: list[WireField], rule: SetRule) -> Iterator[tuple[str, str]]:
    if not all(selector.among(fields) for selector in rule.where):
        return
    if place := rule.values_from:
        for field in place.selector.among(fields):
            for name in filter(None, map(_set_name, place.values_in(field))):
                yield f"{rule.spec}:{_spec_part(name)}", name
    elif rule.where:
        yield rule.spec, rule.spec


def _set_name(value: str) -> str:
    words = unicodedata.normalize("NFC", without_forbidden(value)).split()
    return " ".join(words).rstrip(" .,:;/=")


def _spec_part(name: str) -> str:
    """It depends on the name alone, so it lasts, and names in any script stay apart."""
    return quote(name.replace(" ", "_"), safe="!*'()").replace("~", "%7E").replace("%", "~")
