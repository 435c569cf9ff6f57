"""A record while it is being edited. Fields are replaced and never changed, so the original stays as it was."""

from importer.decision.outcome import RuleChange
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem
from importer.profiles.language.syntax import LEADER

# Far above any real record. Edits that feed on each other's results could otherwise double it again and again.
MAX_GROWTH = 2 << 20


class EditError(Exception):
    """An edit cannot be made on this record."""


class Draft:
    def __init__(self, record: WireRecord) -> None:
        self.fields = [WireField(LEADER, record.leader), *record.fields]
        # In step with the fields, since a list finds a number much sooner than a loop finds a field.
        self._ids = list(map(id, self.fields))
        self.rule = ""  # The one at work.
        self.changes: list[RuleChange] = []
        self.warnings: list[Problem] = []
        self._growth = 0
        self._lines: dict[int, tuple[WireField, str]] = {}  # By identity. Holding the field keeps its id its own.

    @property
    def record(self) -> WireRecord:
        leader, *fields = self.fields
        return WireRecord(leader.value or "", fields)

    def with_tag(self, tag: str) -> list[WireField]:
        return [field for field in self.fields if field.tag == tag]

    def add(self, field: WireField) -> None:
        place = place_for(field.tag, self.fields[1:]) + 1
        self.fields.insert(place, field)
        self._ids.insert(place, id(field))
        self._note("", self._line(field))

    def swap(self, old: WireField, new: WireField) -> None:
        """A data field that has nothing left is removed."""
        if new == old:
            return
        if _is_empty(new):
            self.remove(old)
            return
        if (place := self._place_of(old)) is not None:
            self.fields[place], self._ids[place] = new, id(new)
            self._note(self._line(old), self._line(new))

    def remove(self, field: WireField) -> None:
        """With the 880s that stand for it."""
        for gone in [field, *other_scripts_of(field, self.fields)]:
            if (place := self._place_of(gone)) is not None:
                del self.fields[place], self._ids[place]
                self._note(str(gone), "")

    def _place_of(self, field: WireField) -> int | None:
        """None for an 880 that has gone with its field."""
        try:
            return self._ids.index(id(field))
        except ValueError:
            return None

    def _line(self, field: WireField) -> str:
        """What one rule made, the next often changes, so the two changes share one text."""
        known = self._lines.get(id(field)) or self._lines.setdefault(id(field), (field, str(field)))
        return known[1]

    def _note(self, before: str, after: str) -> None:
        if (growth := len(after) - len(before)) > 0:
            self._growth += growth
        if self._growth > MAX_GROWTH:
            raise EditError(f"It would add more than {MAX_GROWTH >> 20} MiB to the record")
        self.changes.append(RuleChange(self.rule, before, after))


def _is_empty(field: WireField) -> bool:
    """Links to other fields do not count."""
    for subfield in field.subfields:
        if subfield.code not in "68":
            return False
    return not field.value


def place_for(tag: str, fields: list[WireField]) -> int:
    """After the last field whose tag is not greater. Letter tags may stand anywhere, so they are passed over."""
    for place in range(len(fields), 0, -1):
        other = fields[place - 1].tag
        if other <= tag and (other.isdigit() or not tag.isdigit()):
            return place
    return 0


def script_link(field: WireField) -> str:
    """Such as 880-01, if the field starts with a $6."""
    return field.subfields[0].value[:6] if field.subfields and field.subfields[0].code == "6" else ""


def other_scripts_of(field: WireField, fields: list[WireField]) -> list[WireField]:
    link = script_link(field)
    if not link.startswith("880-"):
        return []
    return [other for other in fields if other.tag == "880" and script_link(other) == f"{field.tag}{link[3:]}"]
