"""One record, as the profile says that it goes out."""

from collections import defaultdict
from datetime import date

from msgspec import Struct

from importer.decision.outcome import Outcome, Rejected, Skipped
from importer.decision.request import Operation
from importer.marc.wire import WireField, WireRecord
from importer.profiles.export_rules import LOCATION_LEVELS, ExportRules, Level
from importer.profiles.language.selector import comparable
from importer.profiles.language.template import Load
from importer.publish.outgoing import LeftOut, content_digest
from importer.publish.shaping.copies import Copy, CopyFinder, Kind
from importer.publish.shaping.mapping import mapped_fields
from importer.rules.edits.draft import other_scripts_of, place_for
from importer.rules.edits.editor import Editor

_LEFT_OUT_AT: dict[Level, tuple[Kind, ...]] = {
    "bibliographic": ("holding", "item", "detail", "electronic"),
    "holdings": ("electronic",),
    "electronic": (),
}
# A digest is of the record as edited on this day, or an edit that writes the date would change every record daily.
_ANY_DAY = Load(date(2000, 1, 1))


class ShapingError(Exception):
    """One record cannot be shaped. The message has the cause and the remedy."""


class Shaped(Struct, gc=False):
    record: WireRecord
    digest: bytes
    hidden_fields: int


class Shaper:
    def __init__(self, rules: ExportRules, level: Level, load: Load, *, hides: bool) -> None:
        self._rules = rules
        self._unwanted_kinds = _LEFT_OUT_AT[level]
        self._staff_only = (*rules.staff_only_holdings, *rules.staff_only_items) if hides else ()
        self._hidden_locations = frozenset(map(comparable, rules.hidden_locations if hides else ()))
        has_map = rules.holdings.map or rules.items.map or rules.electronic.map
        self._alters_copies = bool(has_map or self._unwanted_kinds or self._staff_only or self._hidden_locations)
        self._finder = CopyFinder(rules)
        self._editor = Editor(rules.edits) if rules.edits else None
        self._load = load
        self._varies_by_run = any(edit.varies_by_load for edit in rules.edits)

    def shape(self, record: WireRecord) -> Shaped | LeftOut:
        """Raises ShapingError. A record that needs no change is given back itself."""
        hidden: dict[int, WireField] = {}  # By identity, since two items may be equal.
        if self._alters_copies:
            copies = self._finder.copies_in(record.fields)
            hidden = self._hidden_fields(record, copies)
            if hidden and self._rules.omit_if_all_copies_are_hidden and _are_all_hidden(copies, hidden):
                return LeftOut("with only staff-only copies")
            if copies or hidden:
                record = self._with_wanted_copies(record, copies, hidden)
        edited = self._edited(record, self._load)
        if isinstance(edited, LeftOut):
            return edited
        steady = self._edited(record, _ANY_DAY) if self._varies_by_run else edited
        return Shaped(edited, content_digest(steady if isinstance(steady, WireRecord) else edited), len(hidden))

    def _hidden_fields(self, record: WireRecord, copies: list[Copy]) -> dict[int, WireField]:
        hidden = {id(field): field for selector in self._staff_only for field in selector.among(record.fields)}
        if self._hidden_locations:
            hidden |= {id(copy.field): copy.field for copy in copies if self._is_in_hidden_location(copy)}
        if any(copy.kind == "holding" and id(copy.field) in hidden for copy in copies):
            # What cannot be tied to a holding may belong to the hidden one.
            for copy in copies:
                if copy.kind in ("item", "detail") and (not copy.holding or id(copy.holding.field) in hidden):
                    hidden[id(copy.field)] = copy.field
        return hidden

    def _is_in_hidden_location(self, copy: Copy) -> bool:
        return any(comparable(code) in self._hidden_locations for level in LOCATION_LEVELS for code in copy.own(level))

    def _with_wanted_copies(self, record: WireRecord, copies: list[Copy], hidden: dict[int, WireField]) -> WireRecord:
        gone = dict(hidden)
        new: defaultdict[str, list[WireField]] = defaultdict(list)
        for copy in copies:
            if copy.kind in self._unwanted_kinds:
                gone[id(copy.field)] = copy.field
            elif copy.rules and copy.rules.map and id(copy.field) not in hidden:
                for field in mapped_fields(copy):
                    new[field.tag].append(field)
                if not self._rules.keep_mapped_fields:
                    gone[id(copy.field)] = copy.field
        if not gone and not new:
            return record
        scripts = [field for field in record.fields if field.tag == "880"]
        gone_scripts = {id(script) for field in gone.values() for script in other_scripts_of(field, scripts)}
        fields = [field for field in record.fields if id(field) not in gone and id(field) not in gone_scripts]
        for tag, mapped in new.items():
            place = place_for(tag, fields)
            fields[place:place] = mapped
        return WireRecord(record.leader, fields)

    def _edited(self, record: WireRecord, load: Load) -> WireRecord | LeftOut:
        if not self._editor:
            return record
        edited = self._editor.edit(record, "incoming", load, Outcome(0, Operation.CREATE))
        if isinstance(edited, Rejected):
            raise ShapingError(" ".join(map(str, edited.problems)))
        return LeftOut(f"skipped by the rule “{edited.rule}”") if isinstance(edited, Skipped) else edited


def _are_all_hidden(copies: list[Copy], hidden: dict[int, WireField]) -> bool:
    """A holding whose items are all hidden has nothing to show."""
    with_items = {copy.holding for copy in copies if copy.kind == "item"}
    counted = [copy for copy in copies if copy.kind != "detail" and copy not in with_items]
    return bool(counted) and all(id(copy.field) in hidden for copy in counted)
