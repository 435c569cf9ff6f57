"""A decision settles a record's match. One on a record that stops for another reason must not vanish unseen."""

from importer.decision.outcome import Outcome, Reason, Rejected, Skipped, rejection
from importer.decision.request import Request
from importer.problem import Problem


def note_unfollowed_decision(request: Request, outcome: Outcome) -> None:
    """Once the record has its verdict."""
    decision, verdict = request.instructions.decisions.get(outcome.position), outcome.verdict
    if decision is None:
        return
    wish = f"The decision is to {decision.action} it"
    if isinstance(verdict, Rejected) and not outcome.is_reviewed:
        cause = f"{wish}, but it was refused before it was matched"
        problem = Problem("decision_not_followed", "", cause, "Mend the record, or remove it from the file")
        outcome.warnings = [*outcome.warnings, problem]
    # A merge that was followed may rightly come to nothing, as when it would change nothing.
    elif isinstance(verdict, Skipped) and decision.action != "skip" and not outcome.record_id:
        cause = "it is marked as deleted" if verdict.is_withdrawal else f"the rule “{verdict.rule}” leaves it out"
        remedy = "Change the decision to skip, or change the profile"
        outcome.verdict = rejection(Reason.CONFLICT, "decision", f"{wish}, but {cause}.", remedy)
