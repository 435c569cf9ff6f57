"""Writing a batch to a target that remembers its keys, as a folder does."""

from collections.abc import Sequence
from functools import partial

from importer.catalogue import Catalogue
from importer.catalogue.targets.api import Change, KeyedTarget, RecordRefusedError
from importer.catalogue.targets.shaping import deletion_of
from importer.load.patience import patiently
from importer.load.plans import Plan, plan_for, receipt_for, searched_copy
from importer.load.writes import Receipt, Write
from importer.profiles import Profile


async def write_keyed(
    target: KeyedTarget, load: str, writes: Sequence[Write], profile: Profile, catalogue: Catalogue | None
) -> list[Receipt]:
    receipts: list[Receipt] = []
    planned: list[tuple[Write, Plan]] = []
    for write in writes:
        try:
            plan = plan_for(write, await patiently(partial(searched_copy, write, catalogue)), profile, is_own=False)
        except RecordRefusedError as error:
            plan = receipt_for(write, "refused", str(error))
        if isinstance(plan, Receipt):
            receipts.append(plan)
        else:
            planned.append((write, plan))
    changes = [_change(write, plan, profile) for write, plan in planned]
    refusals = await patiently(partial(target.write_once, load, changes))
    for write, plan in planned:
        if write.key in refusals:
            receipts.append(receipt_for(write, "refused", refusals[write.key]))
        else:
            receipts.append(plan.done(write, "" if plan.is_new else write.record_id, profile))
    return receipts


def _change(write: Write, plan: Plan, profile: Profile) -> Change:
    if plan.record is None:
        return Change(write.key, "deleted", deletion_of(plan.before or write.record, write.record_id, profile))
    return Change(write.key, "new" if plan.is_new else "updated", plan.record)
