"""Each data field of the source is found to be there already, combined with its counterpart, added, or dropped."""

from collections import defaultdict

from importer.merge import tables
from importer.merge.combine import Combiner
from importer.merge.counterparts import Counterparts, family
from importer.merge.source import MAIN_ENTRIES, copyright_field
from importer.merge.tables import is_among
from importer.merge.tracked_fields import Draft, Key, TrackedField, group_number, is_identical, remove
from importer.merge.values import Values

PRESENT = "already-present"
# What more fields than this have in common tells nothing. An equal field is still found, by all of its content.
_MOST_ALIKE = 20


class FieldIndex:
    """Fields by what a counterpart must have in common with them, so that none is compared with all."""

    def __init__(self, counterparts: Counterparts) -> None:
        self._counterparts = counterparts
        self._lines: defaultdict[object, list[TrackedField]] = defaultdict(list)
        self._places: dict[TrackedField, int] = {}
        self._unmarked: defaultdict[str, list[TrackedField]] = defaultdict(list)  # Most tags are never asked about.

    def add(self, line: TrackedField) -> None:
        self._places[line] = len(self._places)
        self._unmarked[family(line.tag)].append(line)

    def near(self, line: TrackedField) -> list[TrackedField]:
        """In the record's order."""
        if family(line.tag) not in self._unmarked:
            return []
        self._mark(self._unmarked[family(line.tag)])
        found = {other for mark in self._counterparts.marks(line) for other in self._lines.get(mark, ())}
        return sorted((other for other in found if not other.ended), key=self._places.__getitem__)

    def _mark(self, lines: list[TrackedField]) -> None:
        for line in lines:
            for mark in self._counterparts.marks(line):
                if len(self._lines[mark]) < _MOST_ALIKE:
                    self._lines[mark].append(line)
        lines.clear()


class DataFields:
    def __init__(self, values: Values, counterparts: Counterparts, combiner: Combiner) -> None:
        self._values = values
        self._counterparts = counterparts
        self._combiner = combiner

    def merge(self, base: Draft, source: Draft) -> None:
        self._separate_groups(base, source)
        shelf = FieldIndex(self._counterparts)
        for line in base:
            shelf.add(line)
        own_fields = list(base)
        punctuate = base.leader[18] not in "cn"
        by_content = {(own.tag, *own.subfields): own for own in reversed(own_fields) if not own.control_field}
        for line in source:
            twin = by_content.get((line.tag, *line.subfields))
            if line.is_protected:
                self._make_room(base, line, shelf)
            elif twin and not twin.ended and self._already_holds(twin, line):
                remove(line, PRESENT, twin)
            elif not line.control_field:
                self._settle(base, line, shelf.near(line), punctuate)
            elif same := next((own for own in base.tagged(line.tag) if own.data == line.data), None):
                remove(line, PRESENT, same)
            if not line.ended and not line.is_protected:
                self._yield_to_rival(line, own_fields, base)
            if not line.ended:
                base.lines.append(line)
                shelf.add(line)

    def _settle(self, base: Draft, line: TrackedField, near: list[TrackedField], punctuate: bool) -> None:
        counterparts = self._counterparts
        if holder := next((own for own in near if self._already_holds(own, line)), None):
            remove(line, PRESENT, holder)
            return
        open_fields = [own for own in near if not own.is_protected] if counterparts.may_combine(line.tag) else []
        # An equal field first, or a fuller one before it would take what belongs to it.
        open_fields.sort(key=lambda own: not counterparts.is_same(own, line))
        own = next((own for own in open_fields if counterparts.are_counterparts(own, line)), None)
        if own is None:
            return
        copyright_year = copyright_field(line) if (line.tag, own.tag) == ("260", "264") else None
        if copyright_year and not any(other.indicator2 == "4" for other in base.tagged("264")):
            base.add_new("copyright-year", copyright_year, "source")
        gained = self._combiner.combine(own, line, punctuate=punctuate)
        remove(line, "combined" if gained else PRESENT, own)

    def _already_holds(self, own: TrackedField, line: TrackedField) -> bool:
        """An identical field does. One that cannot be combined is either there or not."""
        counterparts = self._counterparts
        if line.get("8"):
            return False
        if line.scripts and own.is_protected and own.get("6"):
            return counterparts.is_same(own, line)
        if line.scripts and own.scripts:
            return counterparts.holds_all_of(own, line)
        if not line.scripts and is_identical(own, line):
            return True
        if not counterparts.may_combine(line.tag):
            return own.tag == line.tag and counterparts.is_same(own, line)
        return own.is_protected and not line.scripts and set(self._values.keys(line)) <= set(self._values.keys(own))

    def _yield_to_rival(self, line: TrackedField, own_fields: list[TrackedField], base: Draft) -> None:
        """A field that found no counterpart is still left out if the base has its own answer to the same question."""
        tag = line.tag
        if tag in ("336", "337", "338"):
            if same := next((own for own in base.tagged(tag)[:_MOST_ALIKE] if self._is_same_type(own, line)), None):
                remove(line, PRESENT, same)
            return
        if not _may_have_rival(tag):
            return
        rival_tags = (tag, *tables.ALSO_BLOCKED_BY.get(tag, "").split())
        rivals = [own for own in own_fields if own.tag in rival_tags and not own.ended]
        if tag == "264":
            rivals = [own for own in rivals if own.indicator2 == line.indicator2] or base.tagged("260")
        elif tag == "250":  # A second statement is kept, unless it gives another number.
            rivals = [own for own in rivals[:_MOST_ALIKE] if self._is_numbered(own) and self._is_numbered(line)]
        if rivals:
            remove(line, "base-has-one")

    def _is_numbered(self, line: TrackedField) -> bool:
        return any(character.isdigit() for key in self._values.of(line, "a") for character in key)

    def _is_same_type(self, ours: TrackedField, theirs: TrackedField) -> bool:
        for code in "ba":
            one, other = set(self._values.of(ours, code)), set(self._values.of(theirs, code))
            if one and other:
                return other <= one
        return False

    def _make_room(self, base: Draft, line: TrackedField, shelf: FieldIndex) -> None:
        """A protected field of the source takes the place of its equal, or of a rival that may stand only once."""
        is_single = is_among(tables.ONLY_IF_BASE_HAS_NONE, line.tag) or line.control_field
        rivals = base.tagged(line.tag) if is_single else shelf.near(line)
        for own in rivals:
            if not line.control_field and own.tag == line.tag and self._counterparts.is_same(line, own):
                remove(own, "protected", line)
            elif is_single:
                remove(own, "protected")
        if line.tag in MAIN_ENTRIES:
            for own in base.tagged("100", "110", "111"):
                own.tag = family(own.tag)
                own.note("protected")

    def _core(self, members: list[TrackedField]) -> object:
        """A group is known by the members that no merge leaves out for a rival."""
        return group_key(self._values, [line for line in members if not _may_have_rival(line.tag)] or members)

    def _separate_groups(self, base: Draft, source: Draft) -> None:
        """A $8 group that the base has is dropped whole. The numbers of the rest are raised above the base's."""
        theirs = groups_of(source)
        if not theirs:
            return
        ours = groups_of(base)
        known = {self._core(members): members for members in ours.values()}
        for number, members in theirs.items():
            same = known.get(self._core(members), [])
            held = {group_key(self._values, [own]) for own in same}
            present = [line for line in members if group_key(self._values, [line]) in held and not line.is_protected]
            drop_group(number, present, same, PRESENT)
        moved, fixed = (base, theirs) if any(line.is_protected and line.groups() for line in source) else (source, ours)
        for line in moved:
            line.shift_groups(max((int(number) for number in fixed), default=0))


def _may_have_rival(tag: str) -> bool:
    return is_among(tables.ONLY_IF_BASE_HAS_NONE, tag) or tag in ("250", "260", "264")


def groups_of(draft: Draft) -> dict[str, list[TrackedField]]:
    groups: defaultdict[str, list[TrackedField]] = defaultdict(list)
    for line in draft:
        for number in line.groups():
            groups[number].append(line)
    return groups


def group_key(values: Values, members: list[TrackedField], without: str = "") -> object:
    def content(line: TrackedField) -> tuple[Key, ...]:
        return tuple(key for key in values.keys(line) if key.code != without)

    return tuple(sorted((family(line.tag), content(line)) for line in members))


def drop_group(number: str, members: list[TrackedField], same: list[TrackedField], rule: str) -> None:
    """A field that is in another group too only leaves this one."""
    for line in members:
        if set(line.groups()) <= {number}:
            remove(line, rule, next((own for own in same if family(own.tag) == family(line.tag)), None))
        else:
            line.change(rule, [sub for sub in line.subfields if sub.code != "8" or group_number(sub.value) != number])
