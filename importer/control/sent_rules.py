"""The profile and the decisions that an operator gives to a job or a source."""

from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from importer.control.job_stores import JobStores
from importer.decision.request import Decision
from importer.jobs.decision_check import DecisionCheck
from importer.problem import UsageError
from importer.profiles import Profile
from importer.store.items import Item
from importer.store.rule_copies import Copy, KeptRules


async def keep(stores: JobStores, profile: Profile | None, decisions: Mapping[int, Decision]) -> KeptRules:
    """A worker may have none of the operator's files, so it gets copies."""
    copies = stores.rule_copies
    return KeptRules(
        name=Path(profile.name).name if profile else "",
        sent=await copies.keep(Copy.of_profile(profile)) if profile else "",
        decisions=await copies.keep(Copy.of_decisions(decisions)) if decisions else "",
    )


async def for_approval(stores: JobStores, dry_run: Item, decisions: Mapping[int, Decision]) -> KeptRules:
    """The dry run's rules, with these decisions laid over any that it had. Raises UsageError if one does not fit."""
    kept = KeptRules.of(dry_run.document)
    if not decisions:
        return kept
    kind = stores.kinds.of(dry_run.content_type)
    if kind is not stores.kinds.records:
        raise UsageError(f"Job {dry_run.id} holds a {kind.name}, which takes no decisions. Leave out --decisions.")
    check = DecisionCheck(decisions, dry_run.document.get("operation"))
    async for outcome in stores.outcomes_of(dry_run):
        check.add(outcome)
    if refusal := check.refusal:
        raise UsageError(f"Job {dry_run.id} was not approved. {refusal}")
    joined = await stores.rule_copies.decisions_of(kept) | dict(decisions)
    return replace(kept, decisions=await stores.rule_copies.keep(Copy.of_decisions(joined)))


async def rule_names_of(stores: JobStores, item: Item) -> list[str]:
    digest = KeptRules.of(item.document).in_force
    if not digest or stores.kinds.of(item.content_type) is not stores.kinds.records:
        return []
    return (await stores.rule_copies.read(digest)).as_profile().rule_names
