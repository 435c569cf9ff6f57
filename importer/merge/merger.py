"""The merge itself: the steps in their order."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec.structs import replace
from pymarc import Field, Leader, Record

from importer.decision.merging import Change, Side
from importer.merge import incoming, loading_conventions, prepublication, valid_codes
from importer.merge.account import account_for
from importer.merge.cleanup import Cleaner
from importer.merge.combine import Combiner
from importer.merge.comparison_keys import ComparisonKeys
from importer.merge.counterparts import Counterparts
from importer.merge.data_fields import PRESENT, DataFieldMerger
from importer.merge.fixed_fields import IDENTITY_TAGS, merge_fixed_fields
from importer.merge.normalise import Normaliser
from importer.merge.order import FieldOrder
from importer.merge.rivals import Rivals
from importer.merge.source import adapt_source, filter_source
from importer.merge.tracked_fields import TrackedRecord, is_identical, link_scripts, plain_copy, remove, text_of
from importer.profiles import Profile
from importer.profiles.pattern import FieldPattern
from importer.rules.marc21_format import is_bibliographic

# Above any real record. The worker can do nothing else during a merge, so its time must have a bound.
MAX_FIELDS, MAX_SUBFIELDS = 5_000, 50_000


class MergeError(Exception):
    pass


@dataclass(frozen=True)
class Merged:
    record: Record
    account: list[Change]


class Merger:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._keys = comparison_keys = ComparisonKeys(profile)
        self._normaliser = Normaliser(profile)
        self._order = FieldOrder(profile, self._normaliser.relators)
        counterparts = Counterparts(profile, comparison_keys)
        combiner = Combiner(profile, comparison_keys, counterparts, self._order)
        rivals = Rivals(comparison_keys, combiner) if profile.merge.keep_fuller else None
        self._data_fields = DataFieldMerger(comparison_keys, counterparts, combiner, rivals)
        self._cleaner = Cleaner(profile, comparison_keys, counterparts)
        self._identity_fields = tuple(map(FieldPattern, (*IDENTITY_TAGS, profile.identity.id_field)))

    def merge(self, base: Record, source: Record, *, stored: Side = "base", for_loading: bool = False) -> Merged:
        """`stored` says which is the catalogue's record: it keeps its identity and its protected fields."""
        _require_mergeable(base)
        _require_mergeable(source)
        profile = self._profile
        ours, theirs = self._tracked(base, "base", stored), self._tracked(source, "source", stored)
        old, new = (ours, theirs) if stored == "base" else (theirs, ours)
        incoming.keep_control_number(new, old, profile)
        if profile.merge.keep_foreign_data_out:
            incoming.drop_foreign_data(new, old, profile)
        if profile.merge.keep_fuller:
            incoming.drop_projected_date(ours, theirs)
            incoming.distrust_estimated_extent(new, old)
            if for_loading:
                loading_conventions.drop_unwanted_fields(new, profile)
        if stored == "source":
            for field in ours.tagged(*IDENTITY_TAGS):
                remove(field, "belongs-to-catalogue")
        is_copy = len(base.fields) == len(source.fields) and all(map(is_identical, base.fields, source.fields))

        language = ours.first("040", "b")
        self._normaliser.apply(ours, language)
        self._normaliser.apply(theirs, language)
        filter_source(theirs, profile)
        prepublication.filter_source(ours, theirs, profile.prepublication)
        adapt_source(ours, theirs, profile)
        merge_fixed_fields(ours, theirs, profile)
        self._data_fields.merge(ours, theirs)
        self._cleaner.clean(ours)
        if profile.merge.keep_fuller:
            valid_codes.inherit_valid_indicators(theirs.fields + ours.fields)
        if for_loading:
            loading_conventions.prepare_for_catalogue(ours, profile)

        fields = self._order.arranged(list(ours), old)
        if scripts := link_scripts(fields):
            fields = self._order.arranged(fields + scripts, old)
        account = account_for(theirs.all_fields + ours.all_fields, self._keys)
        leader_change = _leader_change(base, ours.leader)
        is_worth_rewriting = not is_copy and (
            profile.merge.tidy_when_nothing_is_new or _source_adds_anything(account, theirs)
        )
        if stored == "source" or is_worth_rewriting:
            return Merged(_record(ours.leader, fields), leader_change + account)
        return Merged(_record(ours.leader, base.fields), leader_change + _account_for_untouched_base(base, account))

    def _tracked(self, record: Record, side: Side, stored: Side) -> TrackedRecord:
        rules = self._profile.merge
        protected = rules.protected if side == stored else ()
        if side == stored == "source":
            protected += self._identity_fields
        return TrackedRecord(record, side, protected, rules.own_subfield_8, is_stored=side == stored)


def _require_mergeable(record: Record) -> None:
    if not is_bibliographic(str(record.leader)):
        raise MergeError("Only bibliographic records can be merged, and leader/06 says that one is not")
    if len(record.fields) > MAX_FIELDS or sum(len(field.subfields) for field in record.fields) > MAX_SUBFIELDS:
        raise MergeError(f"A record with more than {MAX_FIELDS} fields or {MAX_SUBFIELDS} subfields is not merged")


def _source_adds_anything(account: list[Change], source: TrackedRecord) -> bool:
    was_added = any(change.side == "source" and change.fate == "added" for change in account)
    is_published = any(change.side == "base" and incoming.PUBLISHED in change.rules for change in account)
    return was_added or is_published or any(field.removed_by == "combined" for field in source.all_fields)


def _account_for_untouched_base(base: Record, account: list[Change]) -> list[Change]:
    """The account when the source adds nothing, and the base is therefore returned without any tidying."""
    own = {text_of(field) for field in base.fields}
    as_it_was = {change.after: change.before for change in account if (change.side, change.fate) == ("base", "changed")}

    def restated(change: Change) -> Change:
        if change.before in own:
            return Change("source", "present", change.before, change.before, (PRESENT,))
        return replace(change, after=as_it_was.get(change.after, change.after))

    return [restated(change) for change in account if change.side == "source" and change.before]


def _leader_change(base: Record, leader: str) -> list[Change]:
    before = str(base.leader)
    return [Change("base", "changed", f"LDR {before}", f"LDR {leader}", ("leader",))] if leader != before else []


def _record(leader: str, fields: Iterable[Field]) -> Record:
    record = Record(fields=list(map(plain_copy, fields)))
    record.leader = Leader(leader)
    return record
