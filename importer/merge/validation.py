"""May an incoming record (A) merge with its match (B), and which of them leads?"""

from pymarc import Record

from importer.decision.leading import why_it_leads
from importer.decision.merging import Validation
from importer.merge.preferences import OVERRIDE, PREFERENCES, are_both_provisional, by_content
from importer.merge.vetoes import VETOES
from importer.profiles import Profile
from matchers.facts import Facts

NAMED_BY_UPDATE = Validation(True, "B", "update", why_it_leads("B", "update"))


def validate_match(incoming: Record, stored: Record, profile: Profile) -> Validation:
    a, b = (Facts(record, profile.conventions) for record in (incoming, stored))
    checks = profile.validation.checks
    for name in checks:
        if name in VETOES and (difference := VETOES[name](a, b, profile)):
            return Validation(False, None, name, f"A merge is not safe, because {difference} (check {name}).")
    preferences = [("984-override", OVERRIDE), ("content", by_content)]
    preferences += [(name, PREFERENCES[name]) for name in checks if name in PREFERENCES]
    for reason, prefer in preferences:
        if choice := prefer(a, b, profile):
            ground = "prepublication" if reason == "leader" and are_both_provisional(a, b) else reason
            return Validation(True, choice, reason, why_it_leads(choice, ground))
    return Validation(True, None, "no-preference", why_it_leads(None, "no-preference"))
