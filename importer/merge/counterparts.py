"""Whether a field of the base and a field of the source are about the same thing."""

import re

from importer.merge import tables
from importer.merge.tables import CONTROL_CODES, is_among, row_for
from importer.merge.tracked_fields import Key, TrackedField
from importer.merge.values import Values, is_elaboration, without_qualifier
from importer.profiles import Profile

_RETENTION = re.compile("<(KEEP|DROP)>")
_PREFIX = re.compile(r"\([^)]*\)|.*/")
_NAME_CODES = "abcdq"
_MOST_SUBFIELDS_COMBINED = 100  # Combining compares each with each.


def family(tag: str) -> str:
    """Tags whose fields can be counterparts share one."""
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
    def __init__(self, profile: Profile, values: Values) -> None:
        self._rules = profile.merge
        self._values = values

    def may_combine(self, tag: str) -> bool:
        return (
            tag >= "010"
            and tag.isdigit()
            and not is_among(tables.NEVER_COMBINED, tag)
            and tag not in self._rules.never_combined
        )

    def marks(self, line: TrackedField) -> list[object]:
        """A counterpart, or a duplicate, shares at least one of these."""
        keys = self._values.keys(line)
        if line.marked is None or line.marked[0] is not keys:
            line.marked = keys, self._marks(line, keys)
        return line.marked[1]

    def _marks(self, line: TrackedField, keys: list[Key]) -> list[object]:
        if not self.may_combine(line.tag):
            return [(line.tag, *keys, line.get("6") if line.tag == "880" else None)]
        rule = row_for(tables.COUNTERPARTS, line.tag, tables.OTHER_COUNTERPART)
        fixed = tuple(sorted(key for key in keys if key.code in rule.required + rule.paired))
        loose = [key for key in keys if key.code in rule.compatible]
        must_share_a_value = loose and not fixed and not rule.always and line.tag != "041"
        marks: list[object] = [*loose] if must_share_a_value else [fixed]
        marks += [tuple(keys), *self.authority(line)]
        if name := self._body_name(line):
            marks.append(name)
        return [(family(line.tag), mark) for mark in dict.fromkeys(marks)]

    def _body_name(self, line: TrackedField) -> str:
        """Without a qualifier such as (Whitby)."""
        if not is_among("X10", line.tag):
            return ""
        return self._values.key(line.tag, "a", without_qualifier(line.get("a") or ""))

    def _only_one_is_qualified(self, ours: TrackedField, theirs: TrackedField) -> bool:
        name = self._body_name(ours)
        is_bare = ([name] == self._values.of(line, "a") for line in (ours, theirs))
        return bool(name) and name == self._body_name(theirs) and any(is_bare)

    def is_same(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """They say the same, in every script."""
        if not indicators_agree(ours, theirs) or self._values.keys(ours) != self._values.keys(theirs):
            return False
        return self._has_scripts_of(ours, theirs)

    def holds_all_of(self, ours: TrackedField, theirs: TrackedField) -> bool:
        has_all_keys = set(self._values.keys(theirs)) <= set(self._values.keys(ours))
        has_content = has_all_keys and self._text(ours) == self._text(theirs)
        return has_content and indicators_agree(ours, theirs) and self._has_scripts_of(ours, theirs)

    def _has_scripts_of(self, ours: TrackedField, theirs: TrackedField) -> bool:
        our_scripts, their_scripts = ({tuple(self._values.keys(s)) for s in line.scripts} for line in (ours, theirs))
        return their_scripts <= our_scripts

    def are_counterparts(self, ours: TrackedField, theirs: TrackedField) -> bool:
        if max(len(ours.subfields), len(theirs.subfields)) > _MOST_SUBFIELDS_COMBINED:
            return False
        return (
            indicators_agree(ours, theirs)
            and self._content_agrees(ours, theirs)
            and self._controls_agree(ours, theirs)
            and self._links_allow(ours, theirs)
            and self._retention_allows(ours, theirs)
        )

    def authority(self, line: TrackedField) -> set[str]:
        """Its ids in the library's own name authority file."""
        prefixes = self._rules.authority_prefixes
        ids = [self._values.key(line.tag, code, value) for code, value in line.subfields if code == "0"]
        return {key for key in ids if key.startswith(prefixes[:1])}

    def _content_agrees(self, ours: TrackedField, theirs: TrackedField) -> bool:
        rule = row_for(tables.COUNTERPARTS, ours.tag, tables.OTHER_COUNTERPART)
        codes = {subfield.code for subfield in ours.subfields + theirs.subfields}
        shared = bool(self.authority(ours) & self.authority(theirs))
        if shared:
            codes -= set(_NAME_CODES)
        elif not all(self._values.of(ours, code) for code in rule.required):
            return self._values.keys(ours) == self._values.keys(theirs)
        elif self._only_one_is_qualified(ours, theirs):
            codes.discard("a")
        for code in sorted(codes & set(rule.required + rule.paired + rule.compatible)):
            one, other = self._values.of(ours, code), self._values.of(theirs, code)
            if code in rule.required + rule.paired:
                if one != other:
                    return False
            elif one and other and not self._are_compatible(ours, theirs, code, one, other):
                return False
            shared |= bool(one and other and code not in CONTROL_CODES)
        if ours.tag in ("260", "264") and (_repeats_a_subfield(ours) or _repeats_a_subfield(theirs)):
            return self._values.keys(ours) == self._values.keys(theirs)
        return shared or rule.always or bool(rule.required) or ours.tag == "041"

    def _are_compatible(
        self, ours: TrackedField, theirs: TrackedField, code: str, one: list[str], other: list[str]
    ) -> bool:
        if set(one) <= set(other) or set(other) <= set(one):
            return True
        if ours.tag == "041":
            return _yields_to(one, other) or _yields_to(other, one)
        return len(one) == len(other) == 1 and is_elaboration(ours.tag, code, *sorted((one[0], other[0]), key=len))

    def _controls_agree(self, ours: TrackedField, theirs: TrackedField) -> bool:
        values = self._values
        if values.of(ours, "3") != values.of(theirs, "3") or bool(values.of(ours, "5")) != bool(values.of(theirs, "5")):
            return False
        has_provenance = not is_among("76X 77X 78X 856", ours.tag)  # In these, $7 means something else.
        if has_provenance and values.of(ours, "7") != values.of(theirs, "7"):
            return False
        schemes = [{value for value in line.get_subfields("9") if value.endswith("<TRANS>")} for line in (ours, theirs)]
        if all(schemes) and schemes[0] != schemes[1]:  # Two transliterations.
            return False
        for code in "012w":
            one, other = (_by_prefix(values.of(line, code)) for line in (ours, theirs))
            if any(not one[prefix] & other[prefix] for prefix in one.keys() & other.keys()):
                return False
        return True

    def _links_allow(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """A field must go on saying what its 880 says."""
        if ours.get("8") or theirs.get("8"):
            return not ours.get("8") and self._values.keys(ours) == self._values.keys(theirs)
        if ours.scripts and theirs.scripts:
            return False
        if not ours.scripts and not theirs.scripts:
            return True
        linked, plain = (ours, theirs) if ours.scripts else (theirs, ours)
        return linked.tag == "245" or self._text(plain) <= self._text(linked)

    def _retention_allows(self, ours: TrackedField, theirs: TrackedField) -> bool:
        """A library that keeps a field with $9 has kept that wording."""
        our_marks, their_marks = _retention_marks(ours), _retention_marks(theirs)
        if not self._rules.keep_order or not our_marks + their_marks:
            return True
        if ours.tag[0] == "1" and not any("<DROP>" in mark for mark in their_marks):
            return True
        if our_marks and their_marks:
            return self._text(ours) == self._text(theirs)
        marked, plain = (ours, theirs) if our_marks else (theirs, ours)
        return {key for key in self._text(plain) if key[0] != "d"} <= self._text(marked)

    def _text(self, line: TrackedField) -> set[tuple[str, str]]:
        return {key for key in self._values.keys(line) if key.code not in CONTROL_CODES}


def _yields_to(vague: list[str], real: list[str]) -> bool:
    return len(vague) == 1 and vague[0] in tables.VAGUE_LANGUAGES and len(real) >= tables.VAGUE_LANGUAGES[vague[0]]


def _retention_marks(line: TrackedField) -> list[str]:
    return list(filter(_RETENTION.search, line.get_subfields("9")))


def _repeats_a_subfield(line: TrackedField) -> bool:
    return len(line.subfields) > len({subfield.code for subfield in line.subfields})


def _by_prefix(values: list[str]) -> dict[str, set[str]]:
    groups: dict[str, set[str]] = {}
    for value in values:
        prefix = _PREFIX.match(value) if value.startswith(("(", "http")) else None
        groups.setdefault(prefix[0] if prefix else "", set()).add(value)
    return groups
