"""The states of a queue item, in the two spellings that REST APIs use."""

from enum import StrEnum


class State(StrEnum):
    UPLOADING = "UPLOADING"
    WAITING_FOR_RECORDS = "WAITING_FOR_RECORDS"
    PENDING_QUEUING = "PENDING_QUEUING"
    QUEUING_IN_PROGRESS = "QUEUING_IN_PROGRESS"
    PENDING_VALIDATION = "PENDING_VALIDATION"
    VALIDATING = "VALIDATING"
    PENDING_SENDING = "PENDING_SENDING"  # Decided, and to be answered on Kafka. No loader takes it.
    IN_QUEUE = "IN_QUEUE"
    DONE = "DONE"
    ERROR = "ERROR"
    ABORT = "ABORT"

    def spelled(self, *, with_owner: bool) -> str:
        """The state as it is stored: with its service's prefix (VALIDATOR.VALIDATING), or without."""
        if not with_owner or self in (State.DONE, State.ERROR, State.ABORT):
            return self.value
        return f"{'IMPORTER' if self is State.IN_QUEUE else 'VALIDATOR'}.{self.value}"


WAITING = (State.PENDING_QUEUING, State.PENDING_VALIDATION)
IMPORTING = ("IMPORTING", "IMPORTER.IMPORTING")  # The loader's, without and with its prefix.
WORKING = (State.QUEUING_IN_PROGRESS, State.VALIDATING)


def bare(spelled: object) -> str:
    """The state without its service's prefix."""
    return str(spelled).rpartition(".")[2]


def in_states(*states: State) -> dict[str, object]:
    """A query for items in any of these states, in either spelling."""
    spellings = {state.spelled(with_owner=with_owner) for state in states for with_owner in (False, True)}
    return {"queueItemState": {"$in": sorted(spellings)}}
