"""A profile's own word on single fields of an update: keep ours, take theirs, and so on."""

from functools import partial
from itertools import count

from msgspec.structs import replace

from importer.decision.outcome import RuleChange
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.profiles.language.selector import Selector, comparable
from importer.rules.edits.draft import other_scripts_of, place_for, script_link

_Group = list[WireField]  # A field, and the 880s that stand for it.


class FieldChoices:
    """Takes the fields that the rules name out of both records, and later puts the chosen ones into the result."""

    def __init__(self, rules: list[tuple[str, Selector]], ours: WireRecord, theirs: WireRecord) -> None:
        self.ours, self.theirs = (
            WireRecord(ours.leader, list(ours.fields)),
            WireRecord(theirs.leader, list(theirs.fields)),
        )
        self.changes: list[RuleChange] = []
        self._kept: list[_Group] = []
        self._taken: list[_Group] = []
        for rule, selector in rules:
            own, incoming = _take_out(selector, self.ours), _take_out(selector, self.theirs)
            for tag in dict.fromkeys(group[0].tag for group in own + incoming):
                of_tag = ([group for group in side if group[0].tag == tag] for side in (own, incoming))
                self._choose(rule, selector, *of_tag)

    def _choose(self, rule: str, selector: Selector, ours: list[_Group], theirs: list[_Group]) -> None:
        name = f"{rule} {selector.text}"
        their_texts = set(map(_text, theirs))
        # Where ours stay, a full stop must not make a second field. Where they go, their correction counts.
        likeness = partial(_likeness, selector) if rule == "append" else _text
        known = set(map(likeness, ours))
        new = list({likeness(group): group for group in theirs if likeness(group) not in known}.values())
        drops_ours = rule == "replace" or (rule == "take_theirs" and bool(theirs))
        takes_theirs = rule != "keep_ours" and not (rule == "add_if_absent" and ours)
        dropped = [group for group in ours if drops_ours and _text(group) not in their_texts]
        kept = [group for group in ours if group not in dropped]
        self._kept += kept
        self._taken += new if takes_theirs else []
        self.changes += [RuleChange(name, str(group[0])) for group in dropped]
        if takes_theirs and (new or dropped):
            self.changes += [RuleChange(name, after=str(group[0])) for group in new]
        else:
            spared = [str(group[0]) for group in kept]
            self.changes += [RuleChange(name, text, text) for text in spared]
            self.changes += [RuleChange(name)] if new and not kept else []

    def put_into(self, result: WireRecord) -> WireRecord:
        fields = list(result.fields)
        for group in self._kept + self._taken:
            for field in _with_free_link(group, fields):
                fields.insert(place_for(field.tag, fields), field)
        return WireRecord(result.leader, fields)


def _take_out(selector: Selector, record: WireRecord) -> list[_Group]:
    groups = [[field, *other_scripts_of(field, record.fields)] for field in selector.among(record.fields)]
    scripts = {id(field) for group in groups for field in group[1:]}
    taken = {id(field) for group in groups for field in group}
    record.fields = [field for field in record.fields if id(field) not in taken]
    return [group for group in groups if id(group[0]) not in scripts]


def _text(group: _Group) -> tuple[str, ...]:
    """Without the numbers in $6, which each record gives out in its own way."""
    return tuple(str(replace(field, subfields=field.subfields[bool(script_link(field)) :])) for field in group)


def _likeness(selector: Selector, group: _Group) -> tuple[str, ...]:
    """By the subfields that the pattern names with no value, such as a barcode, or else by all but the punctuation."""
    field = group[0]
    named = [subfield for subfield in field.subfields if subfield.code in selector.bare_codes]
    if named and not any(subfield.code in "25" for subfield in named):  # Those two only say whose a field is.
        return tuple(subfield.code + comparable(subfield.value) for subfield in named)
    values = (subfield.code + comparable(subfield.value) for subfield in field.subfields if subfield.code != "6")
    return (field.value or field.ind1 + field.ind2, *values)


def _with_free_link(group: _Group, fields: list[WireField]) -> _Group:
    used = {script_link(field)[4:] for field in fields}
    if len(group) == 1 or script_link(group[0])[4:] not in used:
        return group
    number = next(f"{number:02}" for number in count(1) if f"{number:02}" not in used)

    def renumbered(field: WireField) -> WireField:
        link, *rest = field.subfields
        return replace(field, subfields=[WireSubfield("6", link.value[:4] + number + link.value[6:]), *rest])

    return list(map(renumbered, group))
