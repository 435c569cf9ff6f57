"""Records made before publication: a cataloguer's data wins over theirs.

These rules apply only if the profile lists the notes that mark such records.
"""

from pymarc import Field, Record

from importer.merge.tables import is_among
from importer.merge.tracked_fields import TrackedField, TrackedRecord, remove
from importer.profiles.model import Prepublication

RULE = "prepublication"


def note_rank(field: Field, rules: Prepublication) -> int | None:
    """The place of the field's note in the profile's list, where 0 is the best. None if it has no such note."""
    text = " ".join(field.get_subfields("a")).casefold()
    return next((rank for rank, note in enumerate(rules.notes) if note.casefold() in text), None)


def record_rank(record: Record, rules: Prepublication) -> int | None:
    """The rank of the record's best prepublication note. None if it is not a prepublication record."""
    ranks = [note_rank(field, rules) for field in record.get_fields("500", rules.national_note)]
    unstated = len(rules.notes) - 1 if rules.notes and record.leader[17] == "8" else None
    return min((rank for rank in ranks if rank is not None), default=unstated)


def is_mark(code: str, value: str, rules: Prepublication) -> bool:
    return bool(rules.mark) and code in "g79" and value.rstrip(".,").casefold() == rules.mark.casefold()


def is_marked(field: TrackedField, rules: Prepublication) -> bool:
    return any(is_mark(code, value, rules) for code, value in field.subfields)


def _is_note(field: TrackedField, rules: Prepublication) -> bool:
    start = rules.forthcoming_note.casefold()
    is_forthcoming = start and (field.get("a") or "").casefold().startswith(start)
    return bool(is_forthcoming) or note_rank(field, rules) is not None


def _is_national(record: TrackedRecord, rules: Prepublication) -> bool:
    return record.has(rules.national_record) and record.has(rules.national_codes)


def filter_source(base: TrackedRecord, source: TrackedRecord, rules: Prepublication) -> None:
    if not rules.notes:
        return
    is_finished = base.leader[17] != "8"
    unwanted = [
        *_unwanted_in_full_record(base, source, rules),
        *_unwanted_national_notes(base, source, rules),
        *_unwanted_subjects(base, source, rules),
    ]
    if is_finished:
        unwanted += source.tagged("263") + [field for field in source.tagged("500") if _is_note(field, rules)]
    if is_finished and base.tagged("100", "110", "111"):
        unwanted += [field for field in source.tagged("100", "110", "111") if is_marked(field, rules)]
    for field in unwanted:
        remove(field, RULE)
    if source.leader[17] == "8":
        for field in source.tagged("040"):
            field.change(RULE, [sub for sub in field.subfields if sub.code != "a" or sub.value not in rules.vendors])


def _unwanted_in_full_record(base: TrackedRecord, source: TrackedRecord, rules: Prepublication) -> list[TrackedField]:
    """A fully catalogued record takes only identifiers, links and access notes from a prepublication one."""
    ranks = {note_rank(field, rules) for field in source.tagged("500")} - {None}
    is_machine_made = 0 in ranks
    is_provisional = (source.leader[17] == "8" and ranks) or (source.leader[17] == "2" and is_machine_made)
    if not is_provisional or base.leader[17] not in " 45":
        return []
    kept = (*rules.kept_from_source, "024") if is_machine_made else rules.kept_from_source
    return [field for field in source if field.tag not in kept]


def _unwanted_national_notes(base: TrackedRecord, source: TrackedRecord, rules: Prepublication) -> list[TrackedField]:
    own = {
        (note_rank(field, rules), field.get("5"))
        for field in base.tagged(rules.national_note)
        if _is_note(field, rules)
    }
    is_settled = base.leader[17] != "8" and _is_national(base, rules) and not own
    takes_notes = _is_national(source, rules) and not is_settled
    withheld = tuple(note.casefold() for note in rules.withheld_notes) if base.has(rules.national_record) else ()

    def is_unwanted(field: TrackedField) -> bool:
        if _is_note(field, rules):
            return not takes_notes or (note_rank(field, rules), field.get("5")) in own
        return (field.get("a") or "").casefold().startswith(withheld)

    return list(filter(is_unwanted, source.tagged(rules.national_note)))


def _unwanted_subjects(base: TrackedRecord, source: TrackedRecord, rules: Prepublication) -> list[TrackedField]:
    has_subjects = any(is_among("6XX", field.tag) and not is_marked(field, rules) for field in base)
    if not has_subjects or base.leader[17] == source.leader[17] == "8":
        return []
    offered = [field for field in source if is_among("6XX", field.tag)]
    return [field for field in offered if is_marked(field, rules) or (field.tag == "653" and source.leader[17] in "28")]


def drop_notes(record: TrackedRecord, rules: Prepublication) -> None:
    """Remove the prepublication notes from a record that has become a finished one."""
    for field in record.tagged("500"):
        if _is_note(field, rules):
            remove(field, RULE)


def keep_best_notes(record: TrackedRecord, rules: Prepublication) -> None:
    if not rules.notes:
        return
    for tag in ("500", rules.national_note):
        ranked = [(rank, field) for field in record.tagged(tag) if (rank := note_rank(field, rules)) is not None]
        best = min((rank for rank, _ in ranked), default=0)
        for rank, field in ranked:
            if rank > best:
                remove(field, RULE)
