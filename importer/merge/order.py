"""The order of the fields, and of the relator terms within one."""

from pymarc import Subfield

from importer.merge import tables
from importer.merge.normalise import Vocabulary
from importer.merge.tables import is_among
from importer.merge.tracked_fields import TrackedField, TrackedRecord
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

    def arranged(self, fields: list[TrackedField], stored: TrackedRecord) -> list[TrackedField]:
        """The fields in the order of the result."""
        if self._profile.merge.sort_fields:
            return sorted(fields, key=self.key)
        # A cataloguer chose the order of the catalogue's notes and subjects. A new field follows those of its tag.
        places: dict[TrackedField, int] = {}
        last_of_tag: dict[str, int] = {}
        for place, old in enumerate(stored.all_fields):
            heir = (old.absorbed_by or old.prevailing or old) if old.removed_by else old
            if old.original is not None and _block(heir.tag) == _block(old.original.tag):
                places.setdefault(heir, place)
                last_of_tag[heir.tag] = place
        follows = {tag: _place_after(tag, last_of_tag) for tag in {field.tag for field in fields}}
        return sorted(
            fields, key=lambda field: (places[field], "") if field in places else (follows[field.tag], field.tag)
        )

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


def _block(tag: str) -> str:
    return tag[:2] if tag < "300" else tag[0]


def _place_after(tag: str, last_of_tag: dict[str, int]) -> int:
    """The place of the last field with this tag, or else of the last among the nearest lower tags."""
    if tag in last_of_tag:
        return last_of_tag[tag]
    lower = [other for other in last_of_tag if other < tag]
    nearest = max(lower, default=" ")[0]
    return max((last_of_tag[other] for other in lower if other[0] == nearest), default=-1)
