"""Each data field of the source is found to be there already, combined with its counterpart, added, or dropped."""

from collections import defaultdict

from importer.merge import tables
from importer.merge.combine import Combiner
from importer.merge.comparison_keys import ComparisonKeys
from importer.merge.counterparts import Counterparts, tag_family
from importer.merge.rivals import Rivals
from importer.merge.source import MAIN_ENTRIES, copyright_field
from importer.merge.tables import is_among
from importer.merge.tracked_fields import (
    SubfieldKey,
    TrackedField,
    TrackedRecord,
    give_way,
    group_number,
    is_identical,
    remove,
)
from importer.merge.wording import says_all_of

PRESENT = "already-present"
# At most this many fields are filed under one lookup key. An equal field is still found, by its whole content.
_MOST_ALIKE = 20


class FieldIndex:
    """Finds the fields that could be a given field's counterpart, without comparing it with every field."""

    def __init__(self, counterparts: Counterparts) -> None:
        self._counterparts = counterparts
        self._by_lookup_key: defaultdict[object, list[TrackedField]] = defaultdict(list)
        self._places: dict[TrackedField, int] = {}
        self._not_yet_filed: defaultdict[str, list[TrackedField]] = defaultdict(list)  # Filed only when asked for.

    def add(self, field: TrackedField) -> None:
        self._places[field] = len(self._places)
        self._not_yet_filed[tag_family(field.tag)].append(field)

    def candidates_for(self, field: TrackedField) -> list[TrackedField]:
        """The fields that could be its counterpart or duplicate, in the record's order."""
        if tag_family(field.tag) not in self._not_yet_filed:
            return []
        self._file(self._not_yet_filed[tag_family(field.tag)])
        found = {other for key in self._counterparts.lookup_keys(field) for other in self._by_lookup_key.get(key, ())}
        return sorted((other for other in found if not other.removed_by), key=self._places.__getitem__)

    def _file(self, fields: list[TrackedField]) -> None:
        for field in fields:
            for key in self._counterparts.lookup_keys(field):
                if len(self._by_lookup_key[key]) < _MOST_ALIKE:
                    self._by_lookup_key[key].append(field)
        fields.clear()


class DataFieldMerger:
    def __init__(
        self, comparison_keys: ComparisonKeys, counterparts: Counterparts, combiner: Combiner, rivals: Rivals | None
    ) -> None:
        """Without `rivals`, the base's field always stays in place of the source's."""
        self._rivals = rivals
        self._keys = comparison_keys
        self._counterparts = counterparts
        self._combiner = combiner

    def merge(self, base: TrackedRecord, source: TrackedRecord) -> None:
        self._separate_groups(base, source)
        index = FieldIndex(self._counterparts)
        for field in base:
            index.add(field)
        own_fields = list(base)
        punctuate = base.leader[18] not in "cn"
        by_content = {(own.tag, *own.subfields): own for own in reversed(own_fields) if not own.control_field}
        contested = []
        for field in source:
            twin = by_content.get((field.tag, *field.subfields))
            if field.is_protected:
                self._replace_with_protected(base, field, index)
            elif twin and not twin.removed_by and self._already_holds(twin, field):
                remove(field, PRESENT, twin)
            elif not field.control_field:
                self._join_counterpart(base, field, index.candidates_for(field), punctuate)
            elif same := next((own for own in base.tagged(field.tag) if own.data == field.data), None):
                remove(field, PRESENT, same)
            if not field.removed_by and not field.is_protected:
                if self._rivals and _may_have_rival(field.tag):
                    contested.append(field)
                else:
                    self._drop_if_base_has_one(field, own_fields, base)
            if not field.removed_by:
                base.fields.append(field)
                if field not in contested[-1:]:
                    index.add(field)
        if self._rivals:
            taken = {field.absorbed_by for field in source.fields if field.absorbed_by}
            for field in contested:
                self._contest(self._rivals, field, own_fields, taken, punctuate)
            for field in contested + own_fields:
                if field.is_stored and field.prevailing:
                    _keep_copyright_year(base, field, field.prevailing)

    def _contest(
        self,
        judge: Rivals,
        field: TrackedField,
        own_fields: list[TrackedField],
        taken: set[TrackedField],
        punctuate: bool,
    ) -> None:
        """Set a source field against a rival that no other source field has `taken` as its own."""
        rivals = [own for own in own_fields if self._are_rivals(own, field)][:_MOST_ALIKE]
        free = [own for own in rivals if own not in taken and not own.removed_by]
        if free and (field.is_stored or len(rivals) == 1):
            taken.add(free[0])
            judge.settle(free[0], field, punctuate=punctuate)
            return
        standing = [own.prevailing or own for own in rivals if own.prevailing or not own.removed_by]
        if standing and not field.is_stored:  # If the catalogue's record had several, it keeps them.
            give_way(field, judge.why_it_loses(field, standing[0]), standing[0])

    def _are_rivals(self, own: TrackedField, field: TrackedField) -> bool:
        if own.tag in ("260", "264") and field.tag in ("260", "264"):
            functions = [one.indicator2.replace(" ", "1") if one.tag == "264" else "1" for one in (own, field)]
            is_in_260 = own.tag == "260" and not field.is_stored  # A 260 also tells of copyright and printing.
            return functions[0] == functions[1] or (is_in_260 and says_all_of(own.value(), field.value()))
        if own.tag != field.tag:
            return own.tag in tables.ALSO_BLOCKED_BY.get(field.tag, "").split()
        if field.tag == "250":
            return self._is_numbered(own) and self._is_numbered(field)
        return field.tag != "041" or own.get("2") == field.get("2")

    def _join_counterpart(
        self, base: TrackedRecord, field: TrackedField, candidates: list[TrackedField], punctuate: bool
    ) -> None:
        """Remove a source field that the base already holds, or combine it with its counterpart if it has one."""
        counterparts = self._counterparts
        if holder := next((own for own in candidates if self._already_holds(own, field)), None):
            remove(field, PRESENT, holder)
            return
        combinable = [own for own in candidates if not own.is_protected] if counterparts.may_combine(field.tag) else []
        # An equal field first, or a fuller one before it would take what belongs to it.
        combinable.sort(key=lambda own: not counterparts.is_same(own, field))
        own = next((own for own in combinable if counterparts.are_counterparts(own, field)), None)
        if own is None:
            return
        _keep_copyright_year(base, field, own)
        if self._rivals:  # The base's 260 is about to become a 264.
            _keep_copyright_year(base, own, field)
        gained = self._combiner.combine(own, field, punctuate=punctuate)
        remove(field, "combined" if gained else PRESENT, own)

    def _already_holds(self, own: TrackedField, field: TrackedField) -> bool:
        """Whether the base's field `own` makes the source's field needless, with no combining."""
        counterparts = self._counterparts
        if field.is_grouped():
            return False
        if field.scripts and own.is_protected and own.get("6"):
            return counterparts.is_same(own, field)
        if field.scripts and own.scripts:
            return counterparts.holds_all_of(own, field)
        if not field.scripts and is_identical(own, field):
            return True
        if not counterparts.may_combine(field.tag):
            return own.tag == field.tag and counterparts.is_same(own, field)
        return (
            own.is_protected and not field.scripts and set(self._keys.of_field(field)) <= set(self._keys.of_field(own))
        )

    def _drop_if_base_has_one(self, field: TrackedField, own_fields: list[TrackedField], base: TrackedRecord) -> None:
        """Drop a field that found no counterpart if the base has a rival: a field of a kind that stands only once."""
        tag = field.tag
        if tag in ("336", "337", "338"):
            if same := next((own for own in base.tagged(tag)[:_MOST_ALIKE] if self._is_same_type(own, field)), None):
                if self._rivals and len(field.subfields) > len(same.subfields) and not same.is_protected:
                    remove(same, "duplicate", field)
                else:
                    remove(field, PRESENT, same)
            return
        if not _may_have_rival(tag):
            return
        rival_tags = (tag, *tables.ALSO_BLOCKED_BY.get(tag, "").split())
        rivals = [own for own in own_fields if own.tag in rival_tags and not own.removed_by]
        if tag == "264":
            rivals = [own for own in rivals if own.indicator2 == field.indicator2] or base.tagged("260")
        elif tag == "250":  # A second statement is kept, unless it gives another number.
            rivals = [own for own in rivals[:_MOST_ALIKE] if self._is_numbered(own) and self._is_numbered(field)]
        if rivals:
            give_way(field, "base-has-one", rivals[0])

    def _is_numbered(self, field: TrackedField) -> bool:
        return any(character.isdigit() for key in self._keys.of_code(field, "a") for character in key)

    def _is_same_type(self, ours: TrackedField, theirs: TrackedField) -> bool:
        for code in "ba":
            one, other = set(self._keys.of_code(ours, code)), set(self._keys.of_code(theirs, code))
            if one and other:
                return other <= one
        return False

    def _replace_with_protected(self, base: TrackedRecord, field: TrackedField, index: FieldIndex) -> None:
        """A protected field of the source takes the place of its equal, or of a rival that may stand only once."""
        is_single = is_among(tables.ONLY_IF_BASE_HAS_NONE, field.tag) or field.control_field
        rivals = base.tagged(field.tag) if is_single else index.candidates_for(field)
        for own in rivals:
            if not field.control_field and own.tag == field.tag and self._counterparts.is_same(field, own):
                remove(own, "protected", field)
            elif is_single:
                remove(own, "protected")
        if field.tag in MAIN_ENTRIES:
            for own in base.tagged("100", "110", "111"):
                own.tag = tag_family(own.tag)
                own.note_rule("protected")

    def _group_identity(self, members: list[TrackedField]) -> object:
        """What a $8 group is recognised by. Fields that an earlier merge may have dropped for a rival do not count."""
        return group_key(self._keys, [field for field in members if not _may_have_rival(field.tag)] or members)

    def _separate_groups(self, base: TrackedRecord, source: TrackedRecord) -> None:
        """A $8 group that the base has is dropped whole. The numbers of the rest are raised above the base's."""
        theirs = groups_of(source)
        if not theirs:
            return
        ours = groups_of(base)
        known = {self._group_identity(members): members for members in ours.values()}
        for number, members in theirs.items():
            same = known.get(self._group_identity(members), [])
            held = {group_key(self._keys, [own]) for own in same}
            present = [field for field in members if group_key(self._keys, [field]) in held and not field.is_protected]
            drop_group(number, present, same, PRESENT)
        renumbered, fixed = (
            (base, theirs) if any(field.is_protected and field.groups() for field in source) else (source, ours)
        )
        for field in renumbered:
            field.shift_groups(max((int(number) for number in fixed), default=0))


def _keep_copyright_year(base: TrackedRecord, leaving: TrackedField, staying: TrackedField) -> None:
    """When a 260 gives way to a 264, its copyright year needs a 264 of its own."""
    copyright_year = copyright_field(leaving) if (leaving.tag, staying.tag) == ("260", "264") else None
    if copyright_year and not any(other.indicator2 == "4" for other in base.tagged("264")):
        base.add_new("copyright-year", copyright_year, "source")


def _may_have_rival(tag: str) -> bool:
    return is_among(tables.ONLY_IF_BASE_HAS_NONE, tag) or tag in ("250", "260", "264")


def groups_of(record: TrackedRecord) -> dict[str, list[TrackedField]]:
    groups: defaultdict[str, list[TrackedField]] = defaultdict(list)
    for field in record:
        for number in field.groups():
            groups[number].append(field)
    return groups


def group_key(comparison_keys: ComparisonKeys, members: list[TrackedField], without: str = "") -> object:
    def content(field: TrackedField) -> tuple[SubfieldKey, ...]:
        return tuple(key for key in comparison_keys.of_field(field) if key.code != without)

    return tuple(sorted((tag_family(field.tag), content(field)) for field in members))


def drop_group(number: str, members: list[TrackedField], same: list[TrackedField], rule: str) -> None:
    """Remove the members of a $8 group. One that is also in another group stays, and only loses this $8."""
    for field in members:
        if set(field.groups()) <= {number}:
            remove(field, rule, next((own for own in same if tag_family(own.tag) == tag_family(field.tag)), None))
        else:
            field.change(rule, [sub for sub in field.subfields if sub.code != "8" or group_number(sub.value) != number])
