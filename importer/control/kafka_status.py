"""Whether a title list that came from Kafka has been answered there."""

from importer.problem import counted
from importer.store import kafka_part
from importer.store.database import Document
from importer.store.items import Item
from importer.store.states import State


def view_of(item: Item) -> Document | None:
    if not (part := item.part(kafka_part.PART)):
        return None
    sent = part.get("sent") or {}
    return {
        "file": part.get("file"),
        "answer": _answer(sent),
        "sentAt": sent["at"].isoformat(timespec="seconds") if sent else None,
        "topics": {each["topic"]: each["messages"] for each in sent.get("topics", [])},
        "cause": sent.get("failure") or _waiting_for(item, part),
    }


def _answer(sent: Document) -> str:
    if not sent:
        return "not sent yet"
    if sent.get("failure"):
        return "nothing sent"
    return "sent" if sent["lines"] else "only logs sent"


def _waiting_for(item: Item, part: Document) -> str | None:
    if part.get("sent") or item.state not in (State.PENDING_SENDING, State.ERROR, State.ABORT):
        return None
    if part.get("version") != kafka_part.KAFKA_PART_FORMAT:
        return "It was stored by a later release, and only that can send it."
    return part.get("waitingFor") or (f"{item.holder} has it." if item.holder else "It waits for `importer kafka`.")


def sentence(view: Document) -> str:
    when = f" at {view['sentAt']}" if view["sentAt"] else ""
    topics = ", ".join(f"{counted(count, 'line')} to {topic}" for topic, count in view["topics"].items())
    return f"{view['answer']}{when}{topics and ': '}{topics}. {view['cause'] or ''}".rstrip()
