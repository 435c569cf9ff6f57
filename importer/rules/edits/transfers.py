"""Copying and moving, of values and of whole fields."""

from msgspec.structs import replace

from importer.marc.wire import WireField, WireSubfield
from importer.profiles.language.place import Place
from importer.profiles.language.template import Load, Scope
from importer.profiles.load_rules import Edit
from importer.rules.edits.draft import Draft, other_scripts_of, script_link
from importer.rules.edits.verbs import chosen_at, with_value


def transfer(edit: Edit, draft: Draft, load: Load) -> None:
    source, target = edit.copy_ or edit.move, edit.destination
    assert source
    in_new_fields = bool(target.indicators) or not draft.with_tag(target.tag)
    for field in chosen_at(source, edit, draft):
        if source.is_data_field:
            _transfer_field(field, target, draft, is_move=bool(edit.move))
            continue
        found = source.values_in(field)
        worded = [edit.as_.filled(Scope(load, draft.fields, field, value)) if edit.as_ else value for value in found]
        values = [value for value in worded if value]
        if not values or len(values) < len(found):
            continue
        if target.codes and target.tag == field.tag and not target.indicators:
            draft.swap(field, _within(field, source, target, values, is_move=bool(edit.move)))
            continue
        have_arrived = [_put(value, target, draft, in_new_field=in_new_fields) for value in values]
        if edit.move and any(have_arrived):
            staying = {value for value, has_arrived in zip(found, have_arrived, strict=True) if not has_arrived}
            kept = [sub for sub in field.subfields if sub.code not in source.codes or sub.value in staying]
            draft.swap(field, WireField(field.tag, None, field.ind1, field.ind2, kept))


def _transfer_field(field: WireField, target: Place, draft: Draft, *, is_move: bool) -> None:
    """A moved field takes its 880s along. A copy has none."""
    first, second = target.indicators_or((field.ind1, field.ind2))
    subfields = field.subfields[1:] if script_link(field) and not is_move else field.subfields
    new = WireField(target.tag, None, first, second, subfields)
    if is_move and new != field:
        for script in other_scripts_of(field, draft.fields):
            link = WireSubfield("6", target.tag + script.subfields[0].value[3:])
            draft.swap(script, replace(script, ind1=first, ind2=second, subfields=[link, *script.subfields[1:]]))
        draft.remove(field)
    if new not in draft.fields:
        draft.add(new)


def _within(field: WireField, source: Place, target: Place, values: list[str], *, is_move: bool) -> WireField:
    new = [WireSubfield(target.codes, value) for value in dict.fromkeys(values)]
    places = [place for place, subfield in enumerate(field.subfields) if subfield.code in source.codes]
    subfields = [sub for place, sub in enumerate(field.subfields) if not (is_move and place in places)]
    at = places[0] if is_move and places else len(subfields)
    subfields[at:at] = [subfield for subfield in new if subfield not in subfields]
    return replace(field, subfields=subfields)


def _put(value: str, target: Place, draft: Draft, *, in_new_field: bool) -> bool:
    """Whether the value now stands there. A subfield that is filled already is not overwritten."""
    fields = draft.with_tag(target.tag)
    if not target.codes:
        for field in fields:
            draft.swap(field, with_value(field, target, value))
        if not fields and not target.width:
            draft.add(WireField(target.tag, value))
        return bool(fields) or not target.width
    subfield = WireSubfield(target.codes, value)
    if not in_new_field:
        for field in fields:
            if not target.values_in(field):
                draft.swap(field, replace(field, subfields=[*field.subfields, subfield]))
    elif not any(subfield in field.subfields for field in fields):
        first, second = target.indicators_or((" ", " "))
        draft.add(WireField(target.tag, None, first, second, [subfield]))
    return any(subfield in field.subfields for field in draft.with_tag(target.tag))
