"""Records made before publication: their data yields to a cataloguer's. Off unless the profile has notes."""

from pymarc import Field, Record

from importer.merge.tables import is_among
from importer.merge.tracked_fields import Draft, TrackedField, remove
from importer.profiles.model import Prepublication

RULE = "prepublication"


def note_class(field: Field, rules: Prepublication) -> int | None:
    """0 for the best kind of note."""
    text = " ".join(field.get_subfields("a")).casefold()
    return next((rank for rank, note in enumerate(rules.notes) if note.casefold() in text), None)


def record_class(record: Record, rules: Prepublication) -> int | None:
    ranks = [note_class(field, rules) for field in record.get_fields("500", rules.national_note)]
    unstated = len(rules.notes) - 1 if rules.notes and record.leader[17] == "8" else None
    return min((rank for rank in ranks if rank is not None), default=unstated)


def is_mark(code: str, value: str, rules: Prepublication) -> bool:
    return bool(rules.mark) and code in "g79" and value.rstrip(".,").casefold() == rules.mark.casefold()


def is_marked(line: TrackedField, rules: Prepublication) -> bool:
    return any(is_mark(code, value, rules) for code, value in line.subfields)


def _is_note(line: TrackedField, rules: Prepublication) -> bool:
    start = rules.forthcoming_note.casefold()
    is_forthcoming = start and (line.get("a") or "").casefold().startswith(start)
    return bool(is_forthcoming) or note_class(line, rules) is not None


def _is_national(draft: Draft, rules: Prepublication) -> bool:
    return draft.has(rules.national_record) and draft.has(rules.national_codes)


def filter_source(base: Draft, source: Draft, rules: Prepublication) -> None:
    if not rules.notes:
        return
    is_finished = base.leader[17] != "8"
    unwanted = [*_stripped(base, source, rules), *_national_notes(base, source, rules), *_subjects(base, source, rules)]
    if is_finished:
        unwanted += source.tagged("263") + [line for line in source.tagged("500") if _is_note(line, rules)]
    if is_finished and base.tagged("100", "110", "111"):
        unwanted += [line for line in source.tagged("100", "110", "111") if is_marked(line, rules)]
    for line in unwanted:
        remove(line, RULE)
    if source.leader[17] == "8":
        for line in source.tagged("040"):
            line.change(RULE, [sub for sub in line.subfields if sub.code != "a" or sub.value not in rules.vendors])


def _stripped(base: Draft, source: Draft, rules: Prepublication) -> list[TrackedField]:
    """A fully catalogued record takes only identifiers, links and access notes from a prepublication one."""
    classes = {note_class(line, rules) for line in source.tagged("500")} - {None}
    is_machine_made = 0 in classes
    is_provisional = (source.leader[17] == "8" and classes) or (source.leader[17] == "2" and is_machine_made)
    if not is_provisional or base.leader[17] not in " 45":
        return []
    kept = (*rules.kept_from_source, "024") if is_machine_made else rules.kept_from_source
    return [line for line in source if line.tag not in kept]


def _national_notes(base: Draft, source: Draft, rules: Prepublication) -> list[TrackedField]:
    own = {
        (note_class(line, rules), line.get("5")) for line in base.tagged(rules.national_note) if _is_note(line, rules)
    }
    is_settled = base.leader[17] != "8" and _is_national(base, rules) and not own
    takes_notes = _is_national(source, rules) and not is_settled
    withheld = tuple(note.casefold() for note in rules.withheld_notes) if base.has(rules.national_record) else ()

    def is_unwanted(line: TrackedField) -> bool:
        if _is_note(line, rules):
            return not takes_notes or (note_class(line, rules), line.get("5")) in own
        return (line.get("a") or "").casefold().startswith(withheld)

    return list(filter(is_unwanted, source.tagged(rules.national_note)))


def _subjects(base: Draft, source: Draft, rules: Prepublication) -> list[TrackedField]:
    has_subjects = any(is_among("6XX", line.tag) and not is_marked(line, rules) for line in base)
    if not has_subjects or base.leader[17] == source.leader[17] == "8":
        return []
    offered = [line for line in source if is_among("6XX", line.tag)]
    return [line for line in offered if is_marked(line, rules) or (line.tag == "653" and source.leader[17] in "28")]


def drop_notes(draft: Draft, rules: Prepublication) -> None:
    """The record is no longer a prepublication one."""
    for line in draft.tagged("500"):
        if _is_note(line, rules):
            remove(line, RULE)


def keep_best_notes(draft: Draft, rules: Prepublication) -> None:
    if not rules.notes:
        return
    for tag in ("500", rules.national_note):
        ranked = [(rank, line) for line in draft.tagged(tag) if (rank := note_class(line, rules)) is not None]
        best = min((rank for rank, _ in ranked), default=0)
        for rank, line in ranked:
            if rank > best:
                remove(line, RULE)
