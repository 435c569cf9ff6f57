"""All the work on one record: to select it, shape it and take its digest. It keeps nothing between records."""

from importer.marc.wire import WireField, WireRecord
from importer.problem import UsageError
from importer.profiles import Profile
from importer.profiles.language.syntax import LEADER
from importer.profiles.language.template import Load
from importer.publish.criteria import Criteria
from importer.publish.outgoing import Failed, LeftOut, Outgoing
from importer.publish.selection import Selection
from importer.publish.shaping.shaper import Shaper, ShapingError
from importer.rules.identity import deletion_mark

FILTERED_OUT = LeftOut("outside the filters")
_MARKED_DELETED = LeftOut("marked as deleted")
_STAFF_ONLY = LeftOut("staff-only")


class Preparer:
    def __init__(self, selection: Selection, profile: Profile, load: Load, *, is_catalogue: bool) -> None:
        """Raises UsageError."""
        rules = profile.export
        self._profile = profile
        self._criteria = Criteria(selection, profile)
        self.named_ids = frozenset(self._criteria.ids)
        self._staff_only = selection.staff_only or rules.staff_only
        self._staff_only_marks = () if self._staff_only == "include" else rules.staff_only_records
        marks = (rules.staff_only_records, rules.staff_only_holdings, rules.staff_only_items, rules.hidden_locations)
        if (selection.staff_only == "only" and not marks[0]) or (selection.staff_only == "omit" and not any(marks)):
            raise UsageError(
                f"--staff-only is {selection.staff_only}, but the profile {profile.name} does not say what is "
                "staff-only. Use --profile koha or folio, or set staff_only_records under [export] in your own."
            )
        asks_for_deleted = any(status.strip().lower() in ("d", "s", "x") for status in selection.status)
        usual = "omit" if is_catalogue else "include"
        chosen = selection.marked_deleted or ("include" if asks_for_deleted else rules.marked_deleted or usual)
        self._omits_deleted = chosen == "omit"
        self._shaper = Shaper(rules, selection.level or rules.level, load, hides=self._staff_only == "omit")

    def allows_id(self, record_id: str) -> bool:
        return self._criteria.allow_id(record_id)

    def prepare(self, record_id: str, record: WireRecord, position: int) -> Outgoing | Failed | LeftOut:
        """The id is empty if the record has none."""
        if reason := self._reason_to_leave_out(record_id, record):
            return reason
        try:
            shaped = self._shaper.shape(record)
        except ShapingError as error:
            return Failed(record_id or None, f"record {position}", str(error))
        if isinstance(shaped, LeftOut):
            return shaped
        return Outgoing(record_id, shaped.record, record, shaped.digest, shaped.hidden_fields)

    def _reason_to_leave_out(self, record_id: str, record: WireRecord) -> LeftOut | None:
        if not self._criteria.allow_id(record_id):
            return FILTERED_OUT
        if self._criteria.look_at_fields or self._staff_only_marks:
            fields = [WireField(LEADER, record.leader), *record.fields]
            if not self._criteria.allow_fields(fields):
                return FILTERED_OUT
            is_staff_only = any(mark.among(fields) for mark in self._staff_only_marks)
            if is_staff_only != (self._staff_only == "only"):
                return _STAFF_ONLY if is_staff_only else FILTERED_OUT
        return _MARKED_DELETED if self._omits_deleted and deletion_mark(record, self._profile) else None
