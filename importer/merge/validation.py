"""May an incoming record (A) merge with its match (B), and which of them leads?"""

from pymarc import Record

from importer.decision.merging import Validation
from importer.merge.preferences import OVERRIDE, PREFERENCES
from importer.merge.vetoes import VETOES
from importer.profiles import Profile
from matchers.facts import Facts

NAMED_BY_UPDATE = Validation(True, "B", "update", "The database record (B) leads, as in every update with merge.")


def validate_match(incoming: Record, stored: Record, profile: Profile) -> Validation:
    a, b = (Facts(record, profile.conventions) for record in (incoming, stored))
    checks = profile.validation.checks
    for name in checks:
        if name in VETOES and (difference := VETOES[name](a, b, profile)):
            return Validation(False, None, name, f"Check {name} forbids the merge: {difference}.")
    preferences = [("984-override", OVERRIDE), *((name, PREFERENCES[name]) for name in checks if name in PREFERENCES)]
    for reason, prefer in preferences:
        if choice := prefer(a, b, profile):
            winner = "incoming" if choice == "A" else "database"
            return Validation(True, choice, reason, f"The {winner} record ({choice}) leads, by check {reason}.")
    return Validation(True, None, "no-preference", "No check prefers either, so the database record (B) leads.")
