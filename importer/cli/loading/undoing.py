"""`importer undo`."""

import sys
from collections import Counter
from contextlib import closing

from importer.catalogue.local import LocalIndex, connect_to_read, register_versions
from importer.catalogue.targets.folder import names_folder
from importer.cli.common import terminal
from importer.cli.loading.load_targets import OpenedTarget, TargetName, opened_target
from importer.load.load_list import Load
from importer.load.undo import undo_load
from importer.load.writes import Receipt
from importer.problem import UsageError, counted, excerpt
from importer.profiles import Profile, load_profile
from importer.report.text import printable
from importer.runtime.logs import configure_logging


async def list_loads(target: TargetName, profile_name: str) -> None:
    profile = _profile_for(target, profile_name)
    async with opened_target(target, profile, None) as opened:
        for load in opened.loads.latest_first():
            print(printable(f"{load.name}  {load.started} UTC  {load.state:13}  {load.title}"))


async def undo(name: str | None, target: TargetName, profile_name: str, *, as_json: bool) -> bool:
    """Whether all of it was undone."""
    profile = _profile_for(target, profile_name)
    async with opened_target(target, profile, None) as opened:
        load = _chosen(name, opened, target, profile)
    identity = profile.identity.model_copy(update={"id_field": load.id_field})
    profile = profile.model_copy(update={"identity": identity})
    statuses: Counter[str] = Counter()
    async with opened_target(target, profile, None, is_undoing=True) as opened:
        if load.state == "undone":
            terminal.note(f"Load {load.name} was undone already. To undo another, name it: --list shows them.")
            return True
        terminal.note(f"Undoing load {load.name}: {load.title}.")
        opened.loads.set_state(load.name, "partly undone")
        async for receipt in undo_load(load.name, opened.book, opened.destination, is_embedded=bool(target.embedded)):
            statuses[_status_of(receipt)] += 1
            _show(receipt, as_json=as_json)
        if not statuses["LEFT"]:
            opened.loads.set_state(load.name, "undone")
    if statuses["RESTORED"] and names_folder(target.url):
        terminal.note("The earlier versions were added at the end of the folder's files. Import those files in order.")
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    (terminal.note if as_json else print)(f"{counted(statuses.total(), 'record')}{': ' if counts else ''}{counts}.")
    return not statuses["LEFT"]


def _profile_for(target: TargetName, name: str) -> Profile:
    """Refuses a target that has had no load, before opening it would make or change a file."""
    configure_logging("warning", sys.stderr)
    profile, path = load_profile(name), target.journal_file
    if not path.exists():
        raise UsageError(f"{path} does not exist, so it knows no load. Give --into, and any --journal, as in the load.")
    if target.embedded:
        with closing(LocalIndex.open(path, profile)) as index:
            if not index.is_loaded_into:
                raise UsageError(f"Nothing has been loaded into {path}, so there is nothing to undo.")
        with closing(connect_to_read(path)) as database:
            if kept := " and ".join(sorted(register_versions(database))):
                terminal.note(f"Only records can be taken back. The {kept} in {path} stay as they are.")
    return profile


def _chosen(name: str | None, opened: OpenedTarget, target: TargetName, profile: Profile) -> Load:
    loads = opened.loads.latest_first()
    if name is None:
        if latest := next((load for load in loads if opened.book.has_changed_something(load.name)), None):
            return latest
        raise UsageError(f"No load has changed {target.shown}, so there is nothing to undo.")
    if named := next((load for load in loads if load.name == name), None):
        return named
    if target.embedded and opened.book.has_changed_something(name):
        return Load(name, "a job", profile.identity.id_field, "", "finished")
    raise UsageError(f"{target.shown} has had no load {excerpt(name)}. --list shows its loads.")


def _status_of(receipt: Receipt) -> str:
    if receipt.result != "done":
        return "LEFT"
    return "DELETED" if receipt.action == "delete" else "RESTORED"


def _show(receipt: Receipt, *, as_json: bool) -> None:
    status, position = _status_of(receipt), receipt.key.partition(":")[0]
    message = receipt.message
    if receipt.result == "conflict":
        message = f"Record {receipt.record_id} has been edited or removed since the load, and was left as it is."
    if as_json:
        ids = [receipt.record_id] if receipt.record_id else []
        place = {"position": int(position)} if position.isdecimal() else {}
        terminal.print_json(place | {"status": status, "ids": ids, "message": message})
    elif message:
        print(printable(f"record {position}: {status}. {message}"))
