"""What must be true of every merge."""

from collections import Counter

from pymarc import Record

from importer.merge.merger import Merger
from tests.rig.records import lines


def _links(record: Record) -> tuple[set[tuple[str, str]], set[tuple[str, str]]]:
    marks = [(field.tag, value) for field in record.fields for value in field.get_subfields("6")]
    pairs = [(tag, value[:3], value[4:].partition("/")[0]) for tag, value in marks if value[3:4] == "-"]
    linked = {(tag, number) for tag, other, number in pairs if tag != "880" and other == "880"}
    return linked, {(other, number) for tag, other, number in pairs if tag == "880" and number.strip("0")}


def assert_sound_merge(merger: Merger, base: Record, source: Record) -> None:
    before = lines(base), lines(source)
    merged = merger.merge(base, source)
    result = lines(merged.record)

    assert (lines(base), lines(source)) == before
    assert lines(merger.merge(merged.record, source).record) == result, "merging the same source again changed it"
    assert lines(merger.merge(base, base).record) == lines(base), "a record merged with itself changed"

    of_base, of_source = (
        Counter(c.before for c in merged.account if c.side == side and c.before) for side in ("base", "source")
    )
    assert of_source == Counter(lines(source))
    assert not Counter(lines(base)) - of_base - Counter(result), (
        "a base field is neither in the result nor in the account"
    )
    assert {change.after for change in merged.account if change.fate == "added"} <= set(result)
    assert all(change.rules for change in merged.account if change.fate in ("dropped", "removed", "changed"))

    fields, scripts = _links(merged.record)
    orphans = [side[0] ^ side[1] for side in (_links(base), _links(source))]
    assert fields == scripts or any(orphans), "a $6 link was broken"
