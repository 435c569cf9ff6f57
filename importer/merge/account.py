"""What a merge did with every field of the source, and what it changed in the base."""

import re

from importer.decision.merging import Change, Fate
from importer.merge.comparison_keys import ComparisonKeys, is_elaboration
from importer.merge.tracked_fields import TrackedField, is_identical, text_of
from importer.merge.wording import says_all_of
from matchers.identifiers import lccn

_PLACEHOLDER = re.compile(r"(?:(?:pages|p|volumes|v|cm)\b\W*)+")  # An extent that is yet to be filled in.
_WITHHELD_CODES = {"price": "c", "foreign-link": "09w", "not-rda": "e"}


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
    staying = absorbing or field.prevailing
    in_its_place = text_of(staying) if staying and not staying.removed_by else ""
    if field.side == "base":
        return Change("base", "removed", before, in_its_place, rules) if before else None
    if absorbing is None:
        return Change("source", "dropped", before, in_its_place, rules)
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
    withheld = "".join(codes for rule, codes in _WITHHELD_CODES.items() if rule in field.rules)
    removed = [sub for sub in field.original.subfields if sub.code in withheld and sub not in field.subfields]

    def is_kept(code: str, value: str) -> bool:
        key = comparison_keys.of_value(absorbing.tag, code, value)
        held = absorbing.get_subfields(code)
        if absorbing.tag == "010":
            return (lccn(value) or value.strip()) in [lccn(old) or old.strip() for _, old in absorbing.subfields]
        if absorbing.tag == "300" and _PLACEHOLDER.fullmatch(value):
            return True
        if (absorbing.tag, code) == ("020", "q") and says_all_of(absorbing.get("a") or "", value):
            return True
        if absorbing.tag == "300" or (absorbing.tag, code) == ("020", "a"):  # Their keys leave words out.
            return code in "68" or says_all_of(" ".join(held).replace("-", ""), value.replace("-", ""))
        if code.isalpha() and absorbing.tag >= "100" and any(says_all_of(old, value) for old in held):
            return True
        is_there = (c == code and (k == key or is_elaboration(absorbing.tag, code, key, k)) for c, k in kept)
        return not key or code in "68" or any(is_there)

    return tuple(f"${code} {value}" for code, value in field.subfields + removed if not is_kept(code, value))
