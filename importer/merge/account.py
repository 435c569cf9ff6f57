"""What a merge did with every field of the source, and what it changed in the base."""

from importer.decision.merging import Change, Fate
from importer.merge.tracked_fields import TrackedField, is_identical, text_of
from importer.merge.values import Values, is_elaboration


def account_for(lines: list[TrackedField], values: Values) -> list[Change]:
    return [change for line in lines if (change := _change(line, values))]


def _change(line: TrackedField, values: Values) -> Change | None:
    if line.side == "base" and not line.ended and line.original is not None and is_identical(line, line.original):
        return None
    before = text_of(line.original) if line.original is not None else ""
    if not line.ended:
        after = text_of(line)
        if line.side == "source" or not before:
            return Change(line.side, "added", before, after, tuple(line.rules))
        return Change("base", "changed", before, after, tuple(line.rules) or ("script-links",))
    rules = tuple(dict.fromkeys((*line.rules, line.ended)))
    keeper = _keeper(line)
    if line.side == "base":
        return Change("base", "removed", before, text_of(keeper) if keeper else "", rules) if before else None
    if keeper is None:
        return Change("source", "dropped", before, rules=rules)
    left_out = _left_out(line, keeper, values)
    fate: Fate = "combined" if line.ended == "combined" or left_out else "present"
    return Change("source", fate, before, text_of(keeper), rules, left_out)


def _keeper(line: TrackedField) -> TrackedField | None:
    """The field of the result that has this one's content."""
    keeper = line.taken_by
    while keeper is not None and keeper.ended:
        keeper = keeper.taken_by
    if keeper is not None and line.tag == "880" and keeper.scripts:
        return next((script for script in keeper.scripts if script.get("a") == line.get("a")), keeper.scripts[0])
    return keeper


def _left_out(line: TrackedField, keeper: TrackedField, values: Values) -> tuple[str, ...]:
    if line.original is None or line.subfields == keeper.subfields == line.original.subfields:
        return ()
    kept = values.keys(keeper)
    prices = [sub for sub in line.original.subfields if sub.code == "c" and "price" in line.rules]

    def is_kept(code: str, value: str) -> bool:
        key = values.key(keeper.tag, code, value)
        is_there = (c == code and (k == key or is_elaboration(keeper.tag, code, key, k)) for c, k in kept)
        return not key or code in "68" or any(is_there)

    return tuple(f"${code} {value}" for code, value in line.subfields + prices if not is_kept(code, value))
