"""What each verb does. Each leaves alone a record on which it has already been done."""

import re
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from importer.marc.wire import WireField, WireSubfield
from importer.problem import Problem, excerpt
from importer.profiles.language.place import Place
from importer.profiles.language.template import Load, Scope
from importer.profiles.load_rules import Edit
from importer.rules.edits.draft import MAX_GROWTH, Draft, EditError

Verb = Callable[[Edit, Draft, Load], None]
_GROUP = re.compile(r"\\(\d)")


def is_chosen(edit: Edit, field: WireField) -> bool:
    if not (edit.where or edit.except_):
        return True
    is_wanted = not edit.where or any(selector.matches(field) for selector in edit.where)
    return is_wanted and not any(selector.matches(field) for selector in edit.except_)


def chosen_at(place: Place, edit: Edit, draft: Draft) -> list[WireField]:
    fields = place.selector.among(draft.fields)
    return [field for field in fields if is_chosen(edit, field)] if edit.where or edit.except_ else fields


def add(edit: Edit, draft: Draft, load: Load) -> None:
    assert edit.add
    for source in edit.for_each.among(draft.fields) if edit.for_each else [None]:
        scope = Scope(load, draft.fields, source)
        is_there = any(edit.add.gave_on_some_day(field, scope) for field in draft.with_tag(edit.add.tag))
        if not is_there and (field := edit.add.filled(scope)):
            draft.add(field)


def delete(edit: Edit, draft: Draft, load: Load) -> None:
    for selector in edit.delete:
        for field in selector.among(draft.fields):
            if is_chosen(edit, field):
                draft.remove(field)


def delete_subfields(edit: Edit, draft: Draft, load: Load) -> None:
    for selector in edit.delete_subfields:
        for field in selector.among(draft.fields):
            if is_chosen(edit, field):
                kept = [subfield for subfield in field.subfields if not selector.matches_subfield(subfield)]
                draft.swap(field, replace(field, subfields=kept))


def set_(edit: Edit, draft: Draft, load: Load) -> None:
    assert edit.set and edit.to
    place, template = edit.set, edit.to
    for field in chosen_at(place, edit, draft):
        old = "" if template.is_constant else next(iter(place.values_in(field)), "")
        scope = Scope(load, draft.fields, field, old)
        is_stamped = template.is_dated and template.gave_on_some_day(scope.value, scope) and not place.is_control
        if not is_stamped and (value := template.filled(scope)):
            draft.swap(field, with_value(field, place, value))
    is_missing = place.is_control and not place.span and not place.selector.among(draft.fields)
    if is_missing and not edit.where and (value := template.filled(Scope(load, draft.fields))):
        draft.add(WireField(place.tag, value))


def with_value(field: WireField, place: Place, value: str) -> WireField:
    """A subfield takes the place of the first with its code, and any others with that code go."""
    if place.width:
        return _with_code(field, place, value.replace("#", " "))
    if place.is_control:
        return WireField(field.tag, value)
    codes = [subfield.code for subfield in field.subfields]
    if place.codes not in codes:
        return replace(field, subfields=[*field.subfields, WireSubfield(place.codes, value)])
    subfields = [subfield for subfield in field.subfields if subfield.code != place.codes]
    subfields.insert(codes.index(place.codes), WireSubfield(place.codes, value))
    return replace(field, subfields=subfields)


def _with_code(field: WireField, place: Place, code: str) -> WireField:
    if len(code) != place.width:
        raise EditError(f"{place.text} takes {place.width} characters, and the value is {excerpt(code)}")
    if place.span is None:
        return replace(field, ind1=code) if place.indicator == 1 else replace(field, ind2=code)
    old = (field.value or "").ljust(place.span.stop)
    return WireField(field.tag, old[: place.span.start] + code + old[place.span.stop :])


def _rewrite(edit: Edit, place: Place, draft: Draft, load: Load, change: Callable[[str, Scope], str]) -> None:
    for field in chosen_at(place, edit, draft):
        scope = Scope(load, draft.fields, field)
        if field.value is not None:
            draft.swap(field, WireField(field.tag, change(field.value, scope)))
            continue
        subfields = []
        for subfield in field.subfields:
            is_named = subfield.code in place.codes and subfield.value
            if not is_named:
                subfields.append(subfield)
            elif value := change(subfield.value, scope):
                subfields.append(WireSubfield(subfield.code, value))
        draft.swap(field, replace(field, subfields=subfields))


def prefix(edit: Edit, draft: Draft, load: Load) -> None:
    def prefixed(text: str, scope: Scope) -> str:
        start = (edit.with_.filled(scope) if edit.with_ else None) or ""
        return text if text.casefold().startswith(start.casefold()) else start + text

    assert edit.prefix
    _rewrite(edit, edit.prefix, draft, load, prefixed)


def replace_(edit: Edit, draft: Draft, load: Load) -> None:
    def replaced(text: str, scope: Scope) -> str:
        assert edit.find and edit.with_ and edit.replace
        wording = edit.with_.filled(scope)
        if wording is None:
            return text
        result = _substituted(edit.find.compiled, wording, text)
        if result != text and _substituted(edit.find.compiled, wording, result) != result:
            cause = f"The rule “{edit.name}” would change its own result again, if the load were run twice"
            draft.warnings.append(Problem("unstable_rule", edit.replace.text, cause, "Give it an `except`"))
        return result

    assert edit.replace
    _rewrite(edit, edit.replace, draft, load, replaced)


def _substituted(regex: Any, wording: str, text: str) -> str:
    added = 0

    def replacement(found: Any) -> str:
        nonlocal added
        old = str(found[0])
        new = _GROUP.sub(lambda group: found[int(group[1])] or "", wording)
        added += len(new)
        if added > MAX_GROWTH:
            raise EditError(f"It would add more than {MAX_GROWTH >> 20} MiB to the record")
        # "http" stays as it is in "https": the new text is there already, around what was found.
        is_done = len(new) > len(old) and new in text[max(0, found.end() - len(new)) : found.start() + len(new)]
        return old if is_done else new

    return str(regex.sub(replacement, text))
