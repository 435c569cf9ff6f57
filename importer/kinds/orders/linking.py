"""For an order line, a record that is there already is no fault: the line is linked to it."""

from collections.abc import Mapping, Sequence

from importer.decision.outcome import Accepted, Reason, Rejected, Skipped, Verdict
from importer.decision.request import Operation
from importer.kinds.orders.brief import NO_TITLE
from importer.kinds.orders.outcome import OrderOutcome
from importer.marc.wire_facts import wire_of
from importer.pipeline.one_record import Pipeline
from importer.problem import Problem
from importer.rules.identity import is_deleted
from matchers.api import Role, Term
from matchers.identifiers import isbn13, isbn_spellings

_MOST_HITS = 20


def link(outcome: OrderOutcome, record_id: str) -> Accepted:
    """The line then brings no record."""
    outcome.result, outcome.merging, outcome.operation = None, None, Operation.CREATE
    outcome.record_id, outcome.message["matched_id"] = "", record_id
    outcome.columns |= {"record_id": record_id or None, "record": "matched"}
    return Accepted()


def link_to_first(outcome: OrderOutcome, ids: Sequence[str]) -> Accepted:
    if len(ids) > 1:
        cause = f"The catalogue has the title as {', '.join(ids)}, and the line was linked to the first"
        outcome.warnings = [*outcome.warnings, Problem("several_matches", "", cause, "Check that it is the right one")]
    return link(outcome, ids[0])


def link_if_matched(outcome: OrderOutcome, verdict: Verdict) -> Verdict:
    matched = [found.id for found in outcome.matching.matches] if outcome.matching else []
    if isinstance(verdict, Rejected) and verdict.reason is Reason.DUPLICATE and verdict.ids:
        return link_to_first(outcome, verdict.ids)
    if isinstance(verdict, Skipped) and (outcome.record_id or matched):
        outcome.notes.append(verdict.message)
        return link_to_first(outcome, [outcome.record_id] if outcome.record_id else matched)
    return verdict


def link_to_earlier(outcome: OrderOutcome, refusal: Rejected, keys: Mapping[int, str]) -> bool:
    """Whether the refusal only says that an earlier line of the job has the same record."""
    code = refusal.problems[0].code
    if code == "second_merge":
        link(outcome, refusal.ids[0])
    elif code == "duplicate_in_job" and outcome.matching:
        share(outcome, keys[outcome.matching.matches[0].position])
    else:
        return False
    return True


def share(outcome: OrderOutcome, key: str) -> None:
    """That line's record has no id yet, so the register looks it up."""
    link(outcome, "")
    outcome.message["record_of"] = key
    outcome.notes.append("It shares the record of an earlier line.")


async def with_isbn(isbn: str, pipeline: Pipeline) -> list[str]:
    """For a line with no title, of which the matcher could never be sure."""
    return list(await _titles_with_isbn(isbn, pipeline))


async def placeholder_for(isbn: str, pipeline: Pipeline) -> str:
    """The id of the record that such a line was given, unless someone has filled in its title since."""
    titles = await _titles_with_isbn(isbn, pipeline)
    return next((record_id for record_id, title in titles.items() if title.startswith(NO_TITLE)), "")


async def _titles_with_isbn(isbn: str, pipeline: Pipeline) -> dict[str, str]:
    catalogue, term = pipeline.catalogue, Term(Role.IDENTIFIER, tuple(isbn_spellings(isbn)))
    if not catalogue or not catalogue.can_search(term):
        return {}
    hits = await catalogue.search((term,), limit=_MOST_HITS, known=())
    current = (hit for hit in hits.candidates if not is_deleted(wire_of(hit.facts), pipeline.profile))
    same = (hit for hit in current if isbn in map(isbn13, hit.facts.values("020", "a")))
    return {hit.id: " ".join(hit.facts.values("245", "a")) for hit in same}
