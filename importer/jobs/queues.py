"""The names of the queues."""

import re

from importer.decision.request import Operation
from importer.kinds.api import Kinds

REQUESTS = ("REQUESTS", "REQUEST")
_USABLE_ID = re.compile(r"[A-Za-z0-9_.:@#,+ -]{1,200}")


def is_usable(job: object) -> bool:
    """Whether a correlationId can be part of a queue's name."""
    return isinstance(job, str) and _USABLE_ID.fullmatch(job) is not None


def for_loader(operation: str, job: str) -> str:
    return f"{operation}.{job}"


def all_for_loader(job: str, kinds: Kinds) -> list[str]:
    return [for_loader(operation, job) for operation in (*Operation, *kinds.own_queues)]


def for_batch(job: str) -> str:
    return f"PENDING_VALIDATION.{job}"
