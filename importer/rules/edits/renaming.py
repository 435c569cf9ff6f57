"""Giving fields another tag, indicators, subfield code or text. Unlike a move, it never joins equal fields."""

from msgspec.structs import replace

from importer.marc.wire import WireField, WireSubfield
from importer.profiles.language.template import Load, Scope
from importer.profiles.load_rules import Edit
from importer.rules.edits.draft import Draft, other_scripts_of
from importer.rules.edits.verbs import is_chosen


def rename(edit: Edit, draft: Draft, load: Load) -> None:
    assert edit.rename
    for field in edit.rename.among(draft.fields):
        if not is_chosen(edit, field):
            continue
        new = _renamed(field, edit, Scope(load, draft.fields, field))
        for script in other_scripts_of(field, draft.fields):
            link = WireSubfield("6", new.tag + script.subfields[0].value[3:])
            first, second = _indicators(script, edit)
            draft.swap(script, WireField(script.tag, None, first, second, [link, *script.subfields[1:]]))
        if new.tag == field.tag:
            draft.swap(field, new)
        else:
            draft.remove(field)
            draft.add(new)


def _renamed(field: WireField, edit: Edit, scope: Scope) -> WireField:
    def text(old: str) -> str:
        return (edit.with_ and edit.with_.filled(replace(scope, value=old))) or old

    assert edit.rename
    name = edit.new_name
    if field.value is not None:
        return WireField(name.tag or field.tag, text(field.value))
    subfields = [
        WireSubfield(name.code or sub.code, text(sub.value)) if edit.rename.matches_subfield(sub) else sub
        for sub in field.subfields
    ]
    first, second = _indicators(field, edit)
    return WireField(name.tag or field.tag, None, first, second, subfields)


def _indicators(field: WireField, edit: Edit) -> tuple[str, str]:
    given = edit.new_name.indicators
    return field.ind1 if given[0] == "*" else given[0], field.ind2 if given[1] == "*" else given[1]
