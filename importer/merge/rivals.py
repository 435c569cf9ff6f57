"""Two fields that cannot both stay and are no counterparts: the one that tells more stays, whichever record leads."""

import re

from pymarc import Subfield

from importer.merge.combine import Combiner
from importer.merge.comparison_keys import ComparisonKeys
from importer.merge.tables import CONTROL_CODES
from importer.merge.tracked_fields import TrackedField, give_way, remove
from importer.merge.wording import is_better_value, numbering, says_all_of
from matchers import identifiers

SAYS_NO_MORE, LESS_FULL, DISAGREES = "says-no-more", "less-full", "disagrees"
_TRANSCRIBED = ("245", "260", "264")  # Of two that are equally full, the leading record's stays.
_LISTS_OF_CODES = ("043", "044")
_COPYRIGHT_MARK = re.compile(r"\b(?:c|cop\. ?)(?=\d{4})")
_REPRODUCTIONS = ("online", "micro")


class Rivals:
    def __init__(self, comparison_keys: ComparisonKeys, combiner: Combiner) -> None:
        self._keys = comparison_keys
        self._combiner = combiner

    def settle(self, ours: TrackedField, theirs: TrackedField, *, punctuate: bool) -> None:
        """Remove one of the two, after the other has taken from it what it can."""
        if ours.is_protected:
            give_way(theirs, "protected", ours)
        elif ours.tag == "010":
            self._keep_both_numbers(ours, theirs)
        elif self._can_be_joined(ours, theirs):
            gained = self._combiner.combine(ours, theirs, punctuate=punctuate)
            remove(theirs, "combined" if gained else "already-present", ours)
        else:
            winner, loser = (theirs, ours) if self._is_better(theirs, ours) else (ours, theirs)
            give_way(loser, self.why_it_loses(loser, winner), winner)

    def why_it_loses(self, loser: TrackedField, winner: TrackedField) -> str:
        if loser.tag != "041" and says_all_of(_text(winner), _text(loser)):
            return SAYS_NO_MORE
        return LESS_FULL if self._elements(winner) > self._elements(loser) else DISAGREES

    @staticmethod
    def _can_be_joined(ours: TrackedField, theirs: TrackedField) -> bool:
        if any(field.scripts or field.is_grouped() for field in (ours, theirs)):
            return False
        if ours.tag != "300":
            return ours.tag in _LISTS_OF_CODES
        extents = [field.get_subfields("a") for field in (ours, theirs)]
        carriers = [{word for word in _REPRODUCTIONS if word in " ".join(extent).lower()} for extent in extents]
        return carriers[0] == carriers[1] and max(map(len, extents)) <= 1 and ours.get("3") == theirs.get("3")

    def _is_better(self, theirs: TrackedField, ours: TrackedField) -> bool:
        if theirs.tag != ours.tag and theirs.tag not in _TRANSCRIBED:  # A 240 cannot stand in for a 130.
            return False
        if theirs.tag == "041":  # A language means one thing in $a and another in $h.
            ours_keys, their_keys = (set(self._keys.of_field(field)) for field in (ours, theirs))
            return their_keys > ours_keys or (theirs.is_stored and not their_keys <= ours_keys)
        if theirs.tag == "300" and _counts(theirs) != _counts(ours):
            new, old = (" ".join(field.get_subfields("a")) for field in (theirs, ours))
            return is_better_value("300", "a", new, old, new_is_stored=theirs.is_stored)
        offered, held = self._elements(theirs), self._elements(ours)
        is_held, is_offered = says_all_of(_text(ours), _text(theirs)), says_all_of(_text(theirs), _text(ours))
        adds_form = bool((offered - held) & {"script", "lower case"})
        if is_held and is_offered and theirs.tag in _TRANSCRIBED and (offered > held or offered < held):
            return offered > held  # Of the same words, those that are coded in more subfields tell more.
        if is_held and not adds_form:  # Of the same words, the catalogue's stay if they are less abbreviated.
            return is_offered and theirs.is_stored and theirs.tag == ours.tag and _letters(theirs) > _letters(ours)
        if theirs.is_stored:
            return is_offered or bool(offered - held) or theirs.tag not in _TRANSCRIBED
        is_stub = "lower case" not in held
        return offered >= held and (is_offered or (offered > held and is_stub))

    def _elements(self, field: TrackedField) -> set[str]:
        """What kinds of thing the field tells, such as a place, a publisher and a date."""
        elements = {key.code for key in self._keys.of_field(field) if key.code not in CONTROL_CODES + "h"}
        if field.scripts:
            elements.add("script")
        if not _text(field).isupper():
            elements.add("lower case")
        if field.tag == "300":
            elements |= {f"count {count}" for count in _counts(field)}
        return elements

    @staticmethod
    def _keep_both_numbers(ours: TrackedField, theirs: TrackedField) -> None:
        """A record has one LCCN. The catalogue's stays in $a, and another goes to $z, where it can still be found."""
        stored, incoming = (theirs, ours) if theirs.is_stored else (ours, theirs)
        subfields = list(stored.subfields)
        for code, value in incoming.subfields:
            known = {identifiers.lccn(old.value) or old.value.strip() for old in subfields}
            if (identifiers.lccn(value) or value.strip()) not in known:
                subfields.append(Subfield("z" if code == "a" and stored.get("a") else code, value))
        gained = ours.change("second-lccn", subfields)
        remove(theirs, "combined" if gained else "already-present", ours)


def _counts(extent: TrackedField) -> set[str]:
    return set(numbering(" ".join(extent.get_subfields("a"))))


def _letters(field: TrackedField) -> int:
    return sum(map(str.isalpha, _text(field)))


def _text(field: TrackedField) -> str:
    text = " ".join(value for code, value in field.subfields if code not in CONTROL_CODES)
    return _COPYRIGHT_MARK.sub("", text) if field.tag == "260" else text
