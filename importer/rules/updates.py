"""May this cataloguer put this record in place of the stored one, and would that change anything?"""

from pymarc import Field, Record

from importer.decision.outcome import Reason, Rejected, rejection
from importer.decision.request import Cataloger
from importer.problem import Problem
from importer.profiles import Profile

_Content = tuple[str, ...]
# MARC 21's own, and those in which the common library systems keep items.
_HOLDINGS_TAGS = ("852", "863", "866", "876", "945", "949", "952")


def check_owners(record: Record, stored: Record | None, cataloger: Cataloger, profile: Profile) -> Rejected | None:
    tag = profile.fields.owner
    if not tag or cataloger.libraries is None:
        return None

    def owners(of: Record | None) -> set[str]:
        fields = [] if of is None else of.get_fields(tag)
        return {owner for field in fields for owner in field.get_subfields("a")}

    foreign = ", ".join(sorted((owners(record) ^ owners(stored)) - cataloger.libraries))
    if not foreign:
        return None
    cause = f"The cataloguer may not add or remove the holdings of {foreign}"
    problem = Problem("foreign_holdings", f"{tag} $a", cause, "Leave other libraries' fields as the catalogue has them")
    return Rejected(Reason.FORBIDDEN, f"Own authorization error. {problem}", (problem,))


def check_history(record: Record, stored: Record, record_id: str, profile: Profile, *, merged: bool) -> Rejected | None:
    tag = profile.fields.history
    if not tag:
        return None
    ours, theirs = ([_content(field) for field in side.get_fields(tag)] for side in (record, stored))
    if ours == theirs or (merged and set(ours) == set(theirs)):
        return None
    return rejection(
        Reason.CONFLICT,
        "stale_record",
        f"Modification history mismatch ({tag}) with existing record {record_id}",
        "Fetch the record from the catalogue again and repeat the edit on it",
        place=tag,
        ids=(record_id,),
    )


def holdings_in(record: Record, profile: Profile) -> Problem | None:
    """For a record that is about to be marked as deleted."""
    tags = sorted({field.tag for field in record.fields} & {*_HOLDINGS_TAGS, profile.fields.owner})
    cause = "The record is marked as deleted, but still has holdings or items"
    return Problem("has_holdings", ", ".join(tags), cause, "Check that the library no longer has it") if tags else None


def is_unchanged(record: Record, stored: Record, profile: Profile) -> bool:
    return _comparable_content(record, profile) == _comparable_content(stored, profile)


def has_same_fields(record: Record, stored: Record, profile: Profile) -> bool:
    """As `is_unchanged`, in any order: rules that take fields out and put them back may move them."""
    ours, theirs = (_comparable_content(side, profile) for side in (record, stored))
    return (ours[0], sorted(ours[1]), ours[2]) == (theirs[0], sorted(theirs[1]), theirs[2])


def _comparable_content(record: Record, profile: Profile) -> tuple[str, list[_Content], list[_Content]]:
    """All but what the catalogue rewrites whenever it saves a record."""
    leader = str(record.leader)
    fields = [field for field in record.fields if field.tag not in profile.fields.not_a_change]
    return (
        leader[5].replace("n", "c") + leader[6:12] + leader[17:],
        [_content(field) for field in fields if field.tag.isdigit()],
        sorted(_content(field) for field in fields if not field.tag.isdigit()),
    )


def _content(field: Field) -> _Content:
    if field.control_field:
        return (field.tag, (field.data or "")[6 if field.tag == "008" else 0 :])
    return (field.tag, field.indicator1, field.indicator2, *(code + value for code, value in field.subfields))
