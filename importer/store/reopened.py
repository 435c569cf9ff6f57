"""Jobs that are over for the worker, but that someone has put back in a waiting state.

A client may repeat the call that closes a batch. Running the job again would load its records twice.
"""

from importer.store.database import Document
from importer.store.states import State, bare

KEYS_NEEDED = ("importJobState", "errorStatus", "progress.phase", "work.inherited")
NOTICE = "The job was started again after it had ended, and was not run twice. Send any further records as a new job."


def state_before(item: Document) -> str:
    """The state to put a reopened item back in, without its prefix. Empty for an item that is really waiting."""
    state = bare(item.get("queueItemState"))
    if state not in (State.PENDING_QUEUING, State.PENDING_VALIDATION):
        return ""
    loader_states = set(map(bare, _part(item, "importJobState").values())) - {"EMPTY"}
    has_ended = _part(item, "progress").get("phase") == "ended"
    if _part(item, "work").get("inherited") and not has_ended:  # The Node validator sets them as it goes.
        return ""
    if loader_states:
        return State.ERROR if item.get("errorStatus") else _by_loader_states(loader_states)
    if has_ended and state == State.PENDING_VALIDATION and not item.get("errorStatus"):
        return State.DONE  # It was a dry run, or had nothing to queue.
    return ""


def _by_loader_states(states: set[str]) -> str:
    if states & {"IMPORTING", "PROCESSING"}:
        return "IMPORTING"
    return State.IN_QUEUE if State.IN_QUEUE in states else State.DONE


def _part(item: Document, key: str) -> Document:
    value = item.get(key)
    return value if isinstance(value, dict) else {}
