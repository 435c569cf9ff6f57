"""Which sets a record is in."""

import unicodedata
from collections.abc import Iterator, Sequence
from datetime import date
from urllib.parse import quote

from importer.marc.wire import WireField, WireRecord
from importer.marc.xmltext import without_forbidden
from importer.profiles.export_rules import ExportRules
from importer.profiles.language.syntax import LEADER
from importer.profiles.language.template import Load
from importer.profiles.publishing import SetRule
from importer.publish.generations.writer import with_parents
from importer.publish.outgoing import Outgoing
from importer.publish.shaping.shaper import Shaped, Shaper


class SetFinder:
    def __init__(self, rules: Sequence[SetRule], export: ExportRules) -> None:
        self._rules = rules
        only_hiding = export.model_copy(update={"edits": (), "keep_mapped_fields": True})
        self._hider = Shaper(only_hiding, "electronic", Load(date.today()), hides=True)

    def fixed_sets(self) -> dict[str, str]:
        """Names by setSpec. These are listed even while no record is in them."""
        unnamed = {spec: spec for spec in with_parents(rule.spec for rule in self._rules)}
        return unnamed | {rule.spec: without_forbidden(rule.name) for rule in self._rules if rule.name}

    def sets_for(self, found: Outgoing) -> dict[str, str]:
        """From the record as it was read, but a set must not give a staff-only holding or item away."""
        record = found.original
        if found.hidden_fields and self._rules:
            shaped = self._hider.shape(record)
            shown = set(map(id, shaped.record.fields)) if isinstance(shaped, Shaped) else set()
            record = WireRecord(record.leader, [field for field in record.fields if id(field) in shown])
        return sets_of(record, self._rules)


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
