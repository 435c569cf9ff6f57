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
        self.rule = ""  # The one at work.
        self.changes: list[RuleChange] = []
        self.warnings: list[Problem] = []
        self._growth = 0

    @property
    def record(self) -> WireRecord:
        leader, *fields = self.fields
        return WireRecord(leader.value or "", fields)

    def add(self, field: WireField) -> None:
        place = place_for(field.tag, self.fields[1:]) + 1
        self.fields.insert(place, field)
        self._note("", str(field))

    def swap(self, old: WireField, new: WireField) -> None:
        """A data field that has nothing left is removed."""
        if new == old:
            return
        if not new.value and not any(subfield.code not in "68" for subfield in new.subfields):
            self.remove(old)
            return
        self.fields = [new if field is old else field for field in self.fields]
        self._note(str(old), str(new))

    def remove(self, field: WireField) -> None:
        """With the 880s that stand for it."""
        for gone in [field, *other_scripts_of(field, self.fields)]:
            kept = [other for other in self.fields if other is not gone]
            if len(kept) < len(self.fields):
                self.fields = kept
                self._note(str(gone), "")

    def _note(self, before: str, after: str) -> None:
        self._growth += max(0, len(after) - len(before))
        if self._growth > MAX_GROWTH:
            raise EditError(f"It would add more than {MAX_GROWTH >> 20} MiB to the record")
        self.changes.append(RuleChange(self.rule, before, after))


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
