"""Two counterparts become one field. The base wins conflicts, and the source fills gaps."""

from collections import Counter

from pymarc import Indicators, Subfield

from importer.merge import prepublication, tables
from importer.merge.comparison_keys import ComparisonKeys, is_elaboration
from importer.merge.counterparts import Counterparts
from importer.merge.order import FieldOrder
from importer.merge.punctuation import punctuated, with_subfield_in_order, without_final_mark
from importer.merge.tables import is_among, row_for
from importer.merge.tracked_fields import TrackedField
from importer.profiles import Profile

RULE = "combined"


class Combiner:
    def __init__(
        self, profile: Profile, comparison_keys: ComparisonKeys, counterparts: Counterparts, order: FieldOrder
    ) -> None:
        self._prepublication = profile.prepublication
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
        for subfield in offered:
            if subfield.code != "8" and not (ours.tag[0] == "1" and other.tag[0] == "7" and "<KEEP>" in subfield.value):
                subfields = self._with_subfield(ours.tag, subfields, subfield)
        if subfields != ours.subfields:
            if sorted(subfields) == sorted(theirs.subfields):  # Then keep the order that a cataloguer gave them.
                subfields = theirs.subfields
            subfields = self._order.with_ranked_relators(ours.tag, subfields)
            ours.change(RULE, punctuated(ours.tag, ours.indicator2, subfields) if punctuate else subfields)
        self._combine_indicators(ours, theirs)
        if theirs.scripts and not ours.scripts:
            ours.scripts, ours.link_suffix, theirs.scripts = theirs.scripts, theirs.link_suffix, []
            ours.note_rule(RULE)
        return before != (ours.tag, ours.indicators, ours.subfields, len(ours.scripts))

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
        is_repeatable = new.code in tables.ALWAYS_REPEATABLE + row_for(tables.REPEATABLE, tag, "")
        # In 33X, another $a is only the same code's term in another language.
        if present and (not is_repeatable or (tag in ("336", "337", "338") and new.code == "a")):
            return subfields
        return with_subfield_in_order(tag, subfields, new)

    @staticmethod
    def _combine_indicators(ours: TrackedField, theirs: TrackedField) -> None:
        if (ours.tag, theirs.tag) == ("260", "264") and not ours.get_subfields("e", "f", "g"):
            ours.tag, ours.indicators = "264", Indicators(ours.indicator1, theirs.indicator2)
            ours.note_rule(RULE)
        if ours.tag != theirs.tag:
            return
        non_filing = row_for(tables.NON_FILING_INDICATOR, ours.tag, None)
        pairs = ((ours.indicator1, theirs.indicator1), (ours.indicator2, theirs.indicator2))
        fillable = row_for(tables.BLANK_INDICATOR_MATCHES, ours.tag, "1")
        start_alike = (ours.get("a") or "")[:9] == (theirs.get("a") or "")[:9]
        for which, (one, other) in enumerate(pairs):
            if which == non_filing:  # A count of non-filing characters fits only a title that starts alike.
                is_better = other > one and start_alike
            else:
                is_better = (one == " " and str(which + 1) in fillable) or (ours.tag, which, other) == ("490", 0, "1")
            if is_better:
                ours.set_indicator(RULE, which, other)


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
