"""The order of the fields, and of the relator terms within one."""

from pymarc import Subfield

from importer.merge import tables
from importer.merge.normalise import Vocabulary
from importer.merge.tables import is_among
from importer.merge.tracked_fields import TrackedField
from importer.profiles import Profile

_RANKS = {term: rank for rank, terms in enumerate(tables.RELATOR_RANKS) for term in terms.split(",")}
_OTHER_RELATOR, _NO_RELATOR, _WITH_TITLE = range(len(tables.RELATOR_RANKS), len(tables.RELATOR_RANKS) + 3)
_THESAURI = "012356749 "  # Source not specified (4) comes after the named ones.


class FieldOrder:
    def __init__(self, profile: Profile, relators: Vocabulary) -> None:
        self._profile = profile
        self._relators = relators
        fields = profile.fields
        self._last_tags = [fields.source_id, fields.owner, fields.history]
        self._status_tags = {pattern.tag for pattern in profile.validation.test_record if not pattern.tag.isdigit()}

    def with_ranked_relators(self, tag: str, subfields: list[Subfield]) -> list[Subfield]:
        if not is_among("X00 X10", tag):
            return subfields
        ranked = iter(
            sorted((sub for sub in subfields if sub.code == "e"), key=lambda sub: self._relator_rank(sub.value))
        )
        return [next(ranked) if sub.code == "e" else sub for sub in subfields]

    def key(self, field: TrackedField) -> tuple[object, ...]:
        """A field's sort key. The sort is stable, so among equals the base's fields stay first."""
        tag = field.tag
        if not tag.isdigit():
            if tag in self._status_tags:
                return ("001", 1)
            place = self._last_tags.index(tag) if tag in self._last_tags else len(self._last_tags)
            name = field.get("b" if place == 0 else "a") if place < 2 else ""
            return ("A", place, tag, name or "")
        return (
            tag,
            0,
            self._order_within_tag(field),
            self._keep_mark_rank(field),
            [int(group) for group in field.groups()[:1]],
        )

    def _order_within_tag(self, field: TrackedField) -> tuple[int, int, str]:
        if is_among("60X 61X 630 647 648 650 651 655", field.tag):
            sources, source = self._profile.merge.subject_sources, field.get("2") or ""
            return (
                _THESAURI.find(field.indicator2),
                sources.index(source) if source in sources else len(sources),
                source,
            )
        if "700" <= field.tag <= "730":
            best = min(map(self._relator_rank, field.get_subfields("e")), default=_NO_RELATOR)
            return _WITH_TITLE if field.get("t") else best, 0, ""
        if field.tag == "880":
            linked_tag, _, number = (field.get("6") or "").partition("-")
            return 0, 0, f"{linked_tag}{number.partition('/')[0][:3]:>3}"
        return 0, 0, ""

    def _keep_mark_rank(self, field: TrackedField) -> int:
        owners, marks = self._profile.merge.keep_order, field.get_subfields("9")
        return next((place for place, owner in enumerate(owners) if f"{owner}<KEEP>" in marks), len(owners))

    def _relator_rank(self, term: str) -> int:
        return _RANKS.get(self._relators.translated(term, "eng") or term.strip(" .,").lower(), _OTHER_RELATOR)
