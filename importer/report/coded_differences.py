"""Where two leaders, or two coded fields, differ, with the positions named."""

ENTERED = "date entered"
_UNDEFINED = "position 32"  # Old records still have a code there.
_NAMED_SPANS = {
    "LDR": {(5, 6): "record status", (17, 18): "encoding level"},
    "008": {
        (0, 6): ENTERED,
        (6, 15): "dates",
        (15, 18): "place",
        (18, 22): "positions 18-21",
        (24, 28): "positions 24-27",
        (35, 38): "language",
        (39, 40): "cataloguing source",
    },
}


def coded_differences(before: str, after: str, *, only_known: bool = False) -> list[tuple[str, str, str]]:
    """For two lines such as `008 …`: each part's name and its two values, with # for a blank.

    `only_known` keeps just the parts in which `before` says something about the item that `after` does not.
    """
    named = _NAMED_SPANS.get(before[:3], {})
    width = max(len(before), len(after))
    old, new = before.ljust(width)[4:], after.ljust(width)[4:]
    covered = {at for start, end in named for at in range(start, end)}
    spans = named | {(at, at + 1): f"position {at:02}" for at in range(len(old)) if at not in covered}
    differences = []
    for (start, end), name in sorted(spans.items()):
        one, other = old[start:end], new[start:end]
        if one != other and (not only_known or _is_contradicted(name, one, other)):
            differences.append((name, one.replace(" ", "#"), other.replace(" ", "#")))
    return differences


def _is_contradicted(name: str, old: str, new: str) -> bool:
    if name in (ENTERED, "cataloguing source", _UNDEFINED) or old.strip() in ("0", "xx", "und"):
        return False
    if name.startswith("positions"):  # A list of codes, in any order.
        return bool(set(filter(str.isalnum, old)) - set(new))
    return any(one != other and one.isalnum() and one != "u" for one, other in zip(old, new, strict=True))
