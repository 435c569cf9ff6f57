"""What an operator is told when a new job has the same file as an earlier one."""

from importer.jobs.requests import flag
from importer.kinds.api import Kinds
from importer.store.items import Item, Items
from importer.store.states import State


async def notice_of(items: Items, item: Item, kinds: Kinds) -> str:
    """Empty if there is nothing to tell. An approval's own dry run goes without saying."""
    if not item.document.get("fileDigest"):
        return ""
    others = await items.with_same_file(item)
    # One that loaded the file matters more than a later one that did not.
    if loaded := next(filter(_may_load, others), None):
        effect = "This dry run loads nothing" if _is_dry_run(item) else "Loading both would load its records twice"
        if kinds.of(item.content_type).register and not _is_dry_run(item):
            effect = "What is loaded already will be skipped"
        return f"The same file was already sent as {_named(loaded)}. {effect}."
    if failed := next(filter(_reached_loader, others), None):
        effect = "That failed at the loader, so some of it may be loaded"
        return f"The same file was sent before as {_named(failed)}. {effect}."
    if not others or item.document.get("approves"):
        return ""
    if _is_dry_run(others[0]):
        return f"The same file was tried before as a dry run, {_named(others[0])}. That loaded nothing."
    return f"The same file was sent before as {_named(others[0])}. That job did not succeed, and loaded nothing."


def _is_dry_run(item: Item) -> bool:
    return bool(flag(item.settings.get("noop")))


def _may_load(item: Item) -> bool:
    return item.state not in (State.ERROR, State.ABORT, State.UPLOADING) and not _is_dry_run(item)


def _reached_loader(item: Item) -> bool:
    return not _is_dry_run(item) and bool(set(item.part("importJobState").values()) - {"EMPTY"})


def _named(item: Item) -> str:
    return f"job {item.id} of {item.created:%Y-%m-%d %H:%M} UTC, which is in {item.state}"
