"""Whether a field of the base and a field of the source are about the same thing."""

import re

from importer.merge import tables
from importer.merge.comparison_keys import ComparisonKeys, is_elaboration, without_qualifier
from importer.merge.tables import CONTROL_CODES, is_among, row_for
from importer.merge.tracked_fields import SubfieldKey, TrackedField
from importer.profiles import Profile

_RETENTION = re.compile("<(KEEP|DROP)>")
_PREFIX = re.compile(r"\([^)]*\)|.*/")
_NAME_CODES = "abcdq"
_MOST_SUBFIELDS_COMBINED = 100  # Combining compares every subfield with every other.


def tag_family(tag: str) -> str:
    """One tag for all whose fields can be counterparts: 700 for 100 and 700, 260 for 260 and 264."""
    if tag in ("100", "110", "111", "130"):
        return f"7{tag[1:]}"
    return "260" if tag == "264" else tag


def indicators_agree(ours: TrackedField, theirs: TrackedField) -> bool:
    if ours.tag != theirs.tag and "260" in (ours.tag, theirs.tag):
        return (ours if ours.tag == "264" else theirs).indicator2 in "012"
    ignored = row_for(tables.IGNORED_INDICATORS, ours.tag, "")
    may_be_blank = row_for(tables.BLANK_INDICATOR_MATCHES, ours.tag, "")
    pairs = (("1", ours.indicator1, theirs.indicator1), ("2", ours.indicator2, theirs.indicator2))
    return all(
        one == other or which in ignored or (which in may_be_blank and " " in (one, other))
        for which, one, other in pairs
    )


class Counterparts:
    """Finds counterparts: a field of each record that are about one thing, such as one person, and can be combined."""

    def __init__(self, profile: Profile, comparison_keys: ComparisonKeys) -> None:
        self._rules = profile.merge
        self._keys = comparison_keys

    def may_combine(self, tag: str) -> bool:
        return (
            tag >= "010"
            and tag.isdigit()
            and not is_among(tables.NEVER_COMBINED, tag)
            and tag not in self._rules.never_combined
        )

    def lookup_keys(self, field: TrackedField) -> list[object]:
        """The keys that a FieldIndex files it under. A counterpart or a duplicate shares at least one of them."""
        keys = self._keys.of_field(field)
        if field.cached_lookup_keys is None or field.cached_lookup_keys[0] is not keys:
            field.cached_lookup_keys = keys, self._lookup_keys(field, keys)
        return field.cached_lookup_keys[1]

    def _lookup_keys(self, field: TrackedField, keys: list[SubfieldKey]) -> list[object]:
        if not self.may_combine(field.tag):
            return [(field.tag, *keys, field.get("6") if field.tag == "880" else None)]
        rule = row_for(tables.COUNTERPARTS, field.tag, tables.OTHER_COUNTERPART)
        fixed = tuple(sorted(key for key in keys if key.code in rule.required + rule.paired))
        loose = [key for key in keys if key.code in rule.compatible]
        must_share_a_value = loose and not fixed and not rule.always and field.tag != "041"
        shared: list[object] = [*loose] if must_share_a_value else [fixed]
        shared += [tuple(keys), *self.own_authority_ids(field)]
        if name := self._body_name(field):
            shared.append(name)
        return [(tag_family(field.tag), part) for part in dict.fromkeys(shared)]

    def _body_name(self, field: TrackedField) -> str:
        """The key of a corporate body's name, without a qualifier such as (Whitby). Empty for other fields."""
        if not is_among("X10", field.tag):
            return ""
        return self._keys.of_value(field.tag, "a", without_qualifier(field.get("a") or ""))

    def _only_one_is_qualified(self, ours: TrackedField, theirs: TrackedField) -> bool:
        name = self._body_name(ours)
        is_bare = ([name] == self._keys.of_code(field, "a") for field in (ours, theirs))
        return bool(name) and name == self._body_name(theirs) and any(is_bare)

    def is_same(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """Whether they say the same, and `ours` has every 880 that `theirs` has."""
        if not indicators_agree(ours, theirs) or self._keys.of_field(ours) != self._keys.of_field(theirs):
            return False
        return self._has_scripts_of(ours, theirs)

    def holds_all_of(self, ours: TrackedField, theirs: TrackedField) -> bool:
        has_all_keys = set(self._keys.of_field(theirs)) <= set(self._keys.of_field(ours))
        has_content = has_all_keys and self._content_keys(ours) == self._content_keys(theirs)
        return has_content and indicators_agree(ours, theirs) and self._has_scripts_of(ours, theirs)

    def _has_scripts_of(self, ours: TrackedField, theirs: TrackedField) -> bool:
        our_scripts, their_scripts = (
            {tuple(self._keys.of_field(s)) for s in field.scripts} for field in (ours, theirs)
        )
        return their_scripts <= our_scripts

    def are_counterparts(self, ours: TrackedField, theirs: TrackedField) -> bool:
        if max(len(ours.subfields), len(theirs.subfields)) > _MOST_SUBFIELDS_COMBINED:
            return False
        return (
            (indicators_agree(ours, theirs) or self._differ_by_obsolete_indicator(ours, theirs))
            and self._content_agrees(ours, theirs)
            and self._controls_agree(ours, theirs)
            and self._links_allow(ours, theirs)
            and self._retention_allows(ours, theirs)
        )

    def _differ_by_obsolete_indicator(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """Older records have 0 or 1 as the second indicator of an added entry, where newer ones have a blank."""
        is_added_entry = is_among("700 710 711 730 740", ours.tag) and ours.tag == theirs.tag
        return self._rules.keep_fuller and is_added_entry and {ours.indicator2, theirs.indicator2} <= set(" 01")

    def own_authority_ids(self, field: TrackedField) -> set[str]:
        """Its ids in the library's own name authority file."""
        prefixes = self._rules.authority_prefixes
        ids = [self._keys.of_value(field.tag, code, value) for code, value in field.subfields if code == "0"]
        return {key for key in ids if key.startswith(prefixes[:1])}

    def _content_agrees(self, ours: TrackedField, theirs: TrackedField) -> bool:
        rule = row_for(tables.COUNTERPARTS, ours.tag, tables.OTHER_COUNTERPART)
        codes = {subfield.code for subfield in ours.subfields + theirs.subfields}
        shared = bool(self.own_authority_ids(ours) & self.own_authority_ids(theirs))
        if shared:
            codes -= set(_NAME_CODES)
        elif not all(self._keys.of_code(ours, code) for code in rule.required):
            return self._keys.of_field(ours) == self._keys.of_field(theirs)
        elif self._only_one_is_qualified(ours, theirs):
            codes.discard("a")
        for code in sorted(codes & set(rule.required + rule.paired + rule.compatible)):
            one, other = self._keys.of_code(ours, code), self._keys.of_code(theirs, code)
            if code in rule.required + rule.paired:
                if one != other:
                    return False
            elif one and other and not self._are_compatible(ours, theirs, code, one, other):
                return False
            shared |= bool(one and other and code not in CONTROL_CODES)
        if ours.tag in ("260", "264") and (_repeats_a_subfield(ours) or _repeats_a_subfield(theirs)):
            return self._keys.of_field(ours) == self._keys.of_field(theirs)
        return shared or rule.always or bool(rule.required) or ours.tag == "041"

    def _are_compatible(
        self, ours: TrackedField, theirs: TrackedField, code: str, one: list[str], other: list[str]
    ) -> bool:
        if set(one) <= set(other) or set(other) <= set(one):
            return True
        if ours.tag == "041":
            return _is_vague_beside(one, other) or _is_vague_beside(other, one)
        return len(one) == len(other) == 1 and is_elaboration(ours.tag, code, *sorted((one[0], other[0]), key=len))

    def _controls_agree(self, ours: TrackedField, theirs: TrackedField) -> bool:
        if self._keys.of_code(ours, "3") != self._keys.of_code(theirs, "3") or bool(
            self._keys.of_code(ours, "5")
        ) != bool(self._keys.of_code(theirs, "5")):
            return False
        has_provenance = not is_among("76X 77X 78X 856", ours.tag)  # In these, $7 means something else.
        if has_provenance and self._keys.of_code(ours, "7") != self._keys.of_code(theirs, "7"):
            return False
        schemes = [
            {value for value in field.get_subfields("9") if value.endswith("<TRANS>")} for field in (ours, theirs)
        ]
        if all(schemes) and schemes[0] != schemes[1]:  # Two transliterations.
            return False
        for code in "012w":
            one, other = (_by_prefix(self._keys.of_code(field, code)) for field in (ours, theirs))
            if any(not one[prefix] & other[prefix] for prefix in one.keys() & other.keys()):
                return False
        return True

    def _links_allow(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """Whether they can be combined without breaking a $8 group, or making a field differ from its 880."""
        if ours.is_grouped() or theirs.is_grouped():
            return not ours.is_grouped() and self._keys.of_field(ours) == self._keys.of_field(theirs)
        if (ours.scripts and theirs.scripts) or self._keys.of_code(ours, "8") != self._keys.of_code(theirs, "8"):
            return False
        if not ours.scripts and not theirs.scripts:
            return True
        linked, plain = (ours, theirs) if ours.scripts else (theirs, ours)
        return linked.tag == "245" or self._content_keys(plain) <= self._content_keys(linked)

    def _retention_allows(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """Whether $9 allows combining: a library that marked a field <KEEP> or <DROP> meant that very wording."""
        our_marks, their_marks = _retention_marks(ours), _retention_marks(theirs)
        if not self._rules.keep_order or not our_marks + their_marks:
            return True
        if ours.tag[0] == "1" and not any("<DROP>" in mark for mark in their_marks):
            return True
        if our_marks and their_marks:
            return self._content_keys(ours) == self._content_keys(theirs)
        marked, plain = (ours, theirs) if our_marks else (theirs, ours)
        return {key for key in self._content_keys(plain) if key[0] != "d"} <= self._content_keys(marked)

    def _content_keys(self, field: TrackedField) -> set[tuple[str, str]]:
        return {key for key in self._keys.of_field(field) if key.code not in CONTROL_CODES}


def _is_vague_beside(vague: list[str], real: list[str]) -> bool:
    return len(vague) == 1 and vague[0] in tables.VAGUE_LANGUAGES and len(real) >= tables.VAGUE_LANGUAGES[vague[0]]


def _retention_marks(field: TrackedField) -> list[str]:
    return list(filter(_RETENTION.search, field.get_subfields("9")))


def _repeats_a_subfield(field: TrackedField) -> bool:
    return len(field.subfields) > len({subfield.code for subfield in field.subfields})


def _by_prefix(values: list[str]) -> dict[str, set[str]]:
    groups: dict[str, set[str]] = {}
    for value in values:
        prefix = _PREFIX.match(value) if value.startswith(("(", "http")) else None
        groups.setdefault(prefix[0] if prefix else "", set()).add(value)
    return groups
