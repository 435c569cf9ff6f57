"""What a merge did with every field of the source, and what it changed in the base."""

from importer.decision.merging import Change, Fate
from importer.merge.comparison_keys import ComparisonKeys, is_elaboration
from importer.merge.tracked_fields import TrackedField, is_identical, text_of


def account_for(fields: list[TrackedField], comparison_keys: ComparisonKeys) -> list[Change]:
    return [change for field in fields if (change := _change(field, comparison_keys))]


def _change(field: TrackedField, comparison_keys: ComparisonKeys) -> Change | None:
    if (
        field.side == "base"
        and not field.removed_by
        and field.original is not None
        and is_identical(field, field.original)
    ):
        return None
    before = text_of(field.original) if field.original is not None else ""
    if not field.removed_by:
        after = text_of(field)
        if field.side == "source" or not before:
            return Change(field.side, "added", before, after, tuple(field.rules))
        return Change("base", "changed", before, after, tuple(field.rules) or ("script-links",))
    rules = tuple(dict.fromkeys((*field.rules, field.removed_by)))
    absorbing = _absorbing_field(field)
    if field.side == "base":
        return Change("base", "removed", before, text_of(absorbing) if absorbing else "", rules) if before else None
    if absorbing is None:
        return Change("source", "dropped", before, rules=rules)
    left_out = _left_out(field, absorbing, comparison_keys)
    fate: Fate = "combined" if field.removed_by == "combined" or left_out else "present"
    return Change("source", fate, before, text_of(absorbing), rules, left_out)


def _absorbing_field(field: TrackedField) -> TrackedField | None:
    """The field of the result that has this one's content."""
    absorbing = field.absorbed_by
    while absorbing is not None and absorbing.removed_by:
        absorbing = absorbing.absorbed_by
    if absorbing is not None and field.tag == "880" and absorbing.scripts:
        return next((script for script in absorbing.scripts if script.get("a") == field.get("a")), absorbing.scripts[0])
    return absorbing


def _left_out(field: TrackedField, absorbing: TrackedField, comparison_keys: ComparisonKeys) -> tuple[str, ...]:
    """The subfields of a source field that did not get into the field that absorbed it."""
    if field.original is None or field.subfields == absorbing.subfields == field.original.subfields:
        return ()
    kept = comparison_keys.of_field(absorbing)
    prices = [sub for sub in field.original.subfields if sub.code == "c" and "price" in field.rules]

    def is_kept(code: str, value: str) -> bool:
        key = comparison_keys.of_value(absorbing.tag, code, value)
        is_there = (c == code and (k == key or is_elaboration(absorbing.tag, code, key, k)) for c, k in kept)
        return not key or code in "68" or any(is_there)

    return tuple(f"${code} {value}" for code, value in field.subfields + prices if not is_kept(code, value))
