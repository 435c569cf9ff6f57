"""Two counterparts become one field. The base wins conflicts, and the source fills gaps."""

from collections import Counter
from itertools import pairwise

from pymarc import Indicators, Subfield

from importer.merge import prepublication, tables
from importer.merge.comparison_keys import ComparisonKeys, is_elaboration
from importer.merge.counterparts import Counterparts, tag_family
from importer.merge.order import FieldOrder
from importer.merge.punctuation import lacks_marks, punctuated, with_subfield_in_order, without_final_mark
from importer.merge.tables import is_among, row_for
from importer.merge.tracked_fields import TrackedField
from importer.merge.valid_codes import is_valid_indicator
from importer.merge.wording import is_better_value, says_all_of
from importer.profiles import Profile

RULE = "combined"


class Combiner:
    def __init__(
        self, profile: Profile, comparison_keys: ComparisonKeys, counterparts: Counterparts, order: FieldOrder
    ) -> None:
        self._prepublication = profile.prepublication
        self._keeps_fuller = profile.merge.keep_fuller
        self._keys = comparison_keys
        self._counterparts = counterparts
        self._order = order

    def combine(self, ours: TrackedField, theirs: TrackedField, *, punctuate: bool) -> bool:
        """Add to `ours` what only `theirs` has. Returns whether `ours` gained anything."""
        before = (ours.tag, ours.indicators, ours.subfields, len(ours.scripts))
        source_leads = self._counterparts.own_authority_ids(theirs) and not self._counterparts.own_authority_ids(ours)
        lead, other = (theirs, ours) if source_leads else (ours, theirs)
        both_provisional = all(prepublication.is_marked(field, self._prepublication) for field in (ours, theirs))

        def wanted(field: TrackedField) -> list[Subfield]:
            return [
                sub
                for sub in field.subfields
                if both_provisional or not prepublication.is_mark(*sub, self._prepublication)
            ]

        subfields, offered = wanted(lead), wanted(other)
        if ours.tag == "041":
            subfields, offered = _without_vague_languages(subfields, offered)
        if self._keeps_fuller and ours.tag == "020":  # Older records have the qualifier in $a.
            offered = [sub for sub in offered if other.is_stored or not _is_qualifier_in(lead, sub)]
        for subfield in offered:
            if subfield.code != "8" and not (ours.tag[0] == "1" and other.tag[0] == "7" and "<KEEP>" in subfield.value):
                improved = self._with_better_value(ours.tag, subfields, subfield, other) if self._keeps_fuller else None
                subfields = improved or self._with_subfield(ours.tag, subfields, subfield)
        if subfields != ours.subfields and self._is_the_stored_field(ours, subfields, theirs):
            ours.change(RULE, theirs.subfields)
        elif subfields != ours.subfields:
            if sorted(subfields) == sorted(theirs.subfields):  # Then keep the order that a cataloguer gave them.
                subfields = theirs.subfields
            subfields = self._order.with_ranked_relators(ours.tag, subfields)
            if self._keeps_fuller and any(sub.code.isupper() for sub in lead.subfields):
                subfields = _with_local_subfields_in_place(subfields, lead.subfields)
            elif punctuate and not (self._keeps_fuller and _are_unpunctuated(ours, theirs)):
                subfields = punctuated(ours.tag, ours.indicator2, subfields, keep_stops=self._keeps_fuller)
            ours.change(RULE, subfields)
        self._combine_indicators(ours, theirs)
        if theirs.scripts and not ours.scripts:
            ours.scripts, ours.link_suffix, theirs.scripts = theirs.scripts, theirs.link_suffix, []
            ours.note_rule(RULE)
        return before != (ours.tag, ours.indicators, ours.subfields, len(ours.scripts))

    def _is_the_stored_field(self, ours: TrackedField, subfields: list[Subfield], theirs: TrackedField) -> bool:
        """Whether the combined subfields are just the catalogue's, which then keep their order and punctuation."""
        if not self._keeps_fuller or not theirs.is_stored or tag_family(ours.tag) != tag_family(theirs.tag):
            return False
        combined, stored = (
            {(code, value.rstrip(" .,:;/+=")) for code, value in side} for side in (subfields, theirs.subfields)
        )
        return combined == stored and not theirs.is_grouped()

    def _with_better_value(
        self, tag: str, subfields: list[Subfield], new: Subfield, offering: TrackedField
    ) -> list[Subfield] | None:
        """The subfields, with a value that the general rules would leave out although it tells more. Else None."""
        places = [place for place, old in enumerate(subfields) if old.code == new.code]
        held = [self._keys.of_value(tag, *subfields[place]) for place in places]
        offered, key = self._keys.of_code(offering, new.code), self._keys.of_value(tag, *new)
        if not key or not places:
            return None
        if new.code == "d" and any(is_elaboration(tag, new.code, key, old) for old in held):
            return None
        if key in held:
            if tag not in ("020", "035", "300") or new.code not in "az":  # Only their keys leave words out.
                return None
            place = places[held.index(key)]
        elif _is_repeatable(tag, new.code):
            return None
        elif len(offered) > 1:  # The field itself shows that the subfield may be repeated.
            return with_subfield_in_order(tag, subfields, new) if set(held) <= set(offered) else None
        elif len(places) == 1:
            place = places[0]
        else:
            return None
        if is_better_value(tag, new.code, new.value, subfields[place].value, new_is_stored=offering.is_stored):
            return [*subfields[:place], new, *subfields[place + 1 :]]
        return None

    def _with_subfield(self, tag: str, subfields: list[Subfield], new: Subfield) -> list[Subfield]:
        """The subfields, with the new one added or in place of a poorer one, if it says anything new."""
        key = self._keys.of_value(tag, *new)
        present = [
            (place, self._keys.of_value(tag, *old)) for place, old in enumerate(subfields) if old.code == new.code
        ]
        if not key:
            return subfields
        for place, old_key in sorted(present, key=lambda found: found[1] != key):
            is_better = not old_key or is_elaboration(tag, new.code, old_key, key)
            old = subfields[place].value
            if is_better or _adds_qualifier(tag, new, old) or (old_key == key and _is_fuller(tag, new, old)):
                return [*subfields[:place], new, *subfields[place + 1 :]]
            if old_key == key or is_elaboration(tag, new.code, key, old_key):
                return subfields
        if present and not _is_repeatable(tag, new.code):
            return subfields
        return with_subfield_in_order(tag, subfields, new)

    def _combine_indicators(self, ours: TrackedField, theirs: TrackedField) -> None:
        if (ours.tag, theirs.tag) == ("260", "264") and not ours.get_subfields("e", "f", "g"):
            ours.tag, ours.indicators = "264", Indicators(ours.indicator1, theirs.indicator2)
            ours.note_rule(RULE)
        if ours.tag != theirs.tag:
            return
        non_filing = row_for(tables.NON_FILING_INDICATOR, ours.tag, None)
        pairs = ((ours.indicator1, theirs.indicator1), (ours.indicator2, theirs.indicator2))
        fillable = row_for(tables.BLANK_INDICATOR_MATCHES, ours.tag, "1")
        if self._keeps_fuller and ours.tag == "260" and theirs.indicator1 in "01":  # Obsolete values.
            fillable = ""
        start_alike = (ours.get("a") or "")[:9] == (theirs.get("a") or "")[:9]
        for which, (one, other) in enumerate(pairs):
            if which == non_filing:  # A count of non-filing characters fits only a title that starts alike.
                is_better = other > one and start_alike
            else:
                is_better = (one == " " and str(which + 1) in fillable) or (ours.tag, which, other) == ("490", 0, "1")
            if is_better and (not self._keeps_fuller or is_valid_indicator(ours.tag, which, other)):
                ours.set_indicator(RULE, which, other)


def _are_unpunctuated(ours: TrackedField, theirs: TrackedField) -> bool:
    """Whether a description was made without ISBD marks, whatever its leader/18 says."""
    telling = [field.subfields for field in (ours, theirs) if len(field.subfields) > 1]
    return ours.tag in ("245", "260", "264", "300", "490") and bool(telling) and all(map(lacks_marks, telling))


def _is_qualifier_in(isbn: TrackedField, subfield: Subfield) -> bool:
    return subfield.code == "q" and says_all_of(isbn.get("a") or "", subfield.value)


def _with_local_subfields_in_place(subfields: list[Subfield], before: list[Subfield]) -> list[Subfield]:
    """A subfield with a capital code, such as a forename in $D, stays right after the one that it followed."""
    result = list(subfields)
    for previous, local in pairwise(before):
        if local.code.isupper() and local in result and previous in result and local != previous:
            result.remove(local)
            result.insert(result.index(previous) + 1, local)
    return result


def _is_repeatable(tag: str, code: str) -> bool:
    if tag in ("336", "337", "338") and code == "a":  # Another $a is only the same code's term in another language.
        return False
    return code in tables.ALWAYS_REPEATABLE + row_for(tables.REPEATABLE, tag, "")


def _without_vague_languages(*sides: list[Subfield]) -> list[list[Subfield]]:
    """Each side's 041 subfields, without a lone `und` or `mul` that real language codes replace."""
    real = {subfield for side in sides for subfield in side if subfield.value not in tables.VAGUE_LANGUAGES}
    real_counts = Counter(subfield.code for subfield in real)

    def is_superseded(subfield: Subfield, side: list[Subfield]) -> bool:
        needed = tables.VAGUE_LANGUAGES.get(subfield.value)
        is_lone = sum(other.code == subfield.code for other in side) == 1
        return needed is not None and is_lone and real_counts[subfield.code] >= needed

    return [[subfield for subfield in side if not is_superseded(subfield, side)] for side in sides]


def _adds_qualifier(tag: str, new: Subfield, old: str) -> bool:
    return (
        new.code == "a"
        and is_among("X10 300", tag)
        and without_final_mark(new.value).startswith(f"{without_final_mark(old)} (")
    )


def _is_fuller(tag: str, new: Subfield, old: str) -> bool:
    """Whether the new spelling of a value is better than the old: with https, with hyphens, or with ` : `."""
    code, value = new
    if code == "u":
        return value.startswith("https:") and not old.startswith("https:")
    if code in "az" and tag in ("020", "776"):
        return "-" in value and "-" not in old and value.replace("-", "") == old
    return code == "a" and tag in ("130", "730") and " : " in value and " : " not in old
