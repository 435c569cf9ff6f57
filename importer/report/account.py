"""The account of a merge in sentences. They are made from its codes, so an outcome saved long ago has them too."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from importer.decision.leading import why_it_leads
from importer.decision.merging import Change, Fate, Merging
from importer.report.account_reasons import HOW_CHANGED, WHY_LEFT_OUT, WHY_NEW
from importer.report.coded_differences import ENTERED, coded_differences

_IDENTITY = {"001": "id", "003": "organisation code", "005": "time of last change"}
_OURS = "the catalogue's record"
_CODED = ("LDR", "006", "007", "008")
_RIVALRY = frozenset(("says-no-more", "less-full", "disagrees", "base-has-one", "protected"))
_WITHHOLDING = ("price", "foreign-link", "not-rda")
_SUBFIELD_START = re.compile(r" (?=\$\w )")


def incoming_leads(merging: Merging) -> bool:
    return merging.validation.preference == "A"


def overlay_verb(merging: Merging) -> str:
    """What an update does to the catalogue's record if it is no merge, with {} for that record. Otherwise empty."""
    if merging.validation.reason == "replace":
        return "replaces {}"
    if merging.validation.reason != "edit":
        return ""
    is_deletion = merging.merged.leader[5:6] == "d" and merging.stored.leader[5:6] != "d"
    return "marks {} as deleted" if is_deletion else "edits {}"


def with_new_fields(merging: Merging) -> list[Change]:
    """The account, and the fields that a leading incoming record brought, which no rule had to touch."""
    if not incoming_leads(merging) or overlay_verb(merging):
        return merging.account
    known = {*merging.stored.lines(), *(change.after for change in merging.account)}
    new = [line for line in merging.merged.lines() if line not in known and not line.startswith("LDR")]
    return merging.account + [Change("base", "added", line, line) for line in new]


def leading_sentence(merging: Merging) -> str:
    if verb := overlay_verb(merging):
        return f"The incoming record {verb.format(_OURS)}."
    validation = merging.validation
    by_prepublication = why_it_leads(validation.preference, "prepublication")
    if validation.message == by_prepublication:  # The check `leader` has two grounds, and only its message tells which.
        return by_prepublication
    return why_it_leads(validation.preference, validation.reason)


def told_in_full(merging: Merging, changes: list[Change]) -> str:
    """Which record leads and what the merge did, a sentence to a line."""
    sentences = sentences_worth_reading(changes, incoming_leads(merging))
    return "\n".join((leading_sentence(merging), *(sentence for _, sentence in sentences)))


def account_with_sentences(merging: Merging) -> list[dict[str, Any]]:
    """The account for JSON: each change has its codes, and `sentence` beside them."""
    return [
        msgspec.to_builtins(change) | {"sentence": sentence_for(change, incoming_leads(merging))}
        for change in merging.account
    ]


def sentences_worth_reading(account: list[Change], is_led_by_incoming: bool) -> Iterator[tuple[Fate, str]]:
    """In tag order, without the fields that both records had, and without telling one combination twice."""
    changed = {change.after for change in account if change.fate == "changed"}
    reworded = {change.after for change in account if change.fate == "changed" and not _has_same_text(change)}
    replacements = {change.after for change in account if change.fate == "removed" and _lost_to_rival(change)}
    for change in sorted(account, key=lambda change: _tag(change).replace("LDR", "")):
        if change.fate == "added" and change.after in replacements and set(change.rules).isdisjoint(_WITHHOLDING):
            continue  # The sentence about the field that it replaced quotes it.
        is_told_by_base = change.fate == "combined" and change.after in changed and not _not_taken(change)
        is_unremarkable = _is_kept(change, is_led_by_incoming) or (
            change.fate == "present" and (not is_led_by_incoming or change.after in reworded)
        )
        has_no_new_code = change.rules[-1:] == ("base-wins",) and change.after and not _not_taken(change)
        if not is_told_by_base and not is_unremarkable and not has_no_new_code:
            yield change.fate, sentence_for(change, is_led_by_incoming)


def _lost_to_rival(change: Change) -> bool:
    return bool(change.after and change.rules) and change.rules[-1] in _RIVALRY


def sentence_for(change: Change, is_led_by_incoming: bool) -> str:
    sentence = _sentence(change, is_led_by_incoming)
    return sentence[:-1] if sentence.endswith(".”.") else sentence


def _sentence(change: Change, is_led_by_incoming: bool) -> str:
    is_incoming = (change.side == "base") == is_led_by_incoming
    whose, other = ("incoming", "catalogue's") if is_incoming else ("catalogue's", "incoming")
    field = f"The {whose} {_tag(change).replace('LDR', 'leader')}"
    if change.fate == "added":
        return _added(change, field, is_incoming)
    if change.fate == "changed":
        return _changed(change, field, other)
    if change.fate == "present" and not is_incoming and change.before != change.after:
        now = f"is now the {change.after[:3]}" if _is_retagged(change) else "now reads"
        return f"{field} {_quoted(change.before)} {now} {_quoted(change.after)}, as in the incoming record."
    if change.fate == "present":
        return f"{field} {_quoted(change.before)} says nothing that the {other} record lacks."
    if change.fate == "combined":
        return _combined(change, field, other)
    return _left_out(change, field, other, is_incoming)


def _tag(change: Change) -> str:
    return (change.before or change.after)[:3]


def _quoted(line: str) -> str:
    """A field's text, without the tag and indicators before it."""
    return f"“{line[7:] if line[6:8] == ' $' else line[4:]}”"


def _is_kept(change: Change, is_led_by_incoming: bool) -> bool:
    """Whether it is a field of the catalogue's record that simply stays."""
    is_catalogues = is_led_by_incoming and change.side == "source"
    return is_catalogues and _has_same_text(change) and change.fate in ("added", "present")


def _has_same_text(change: Change) -> bool:
    return change.before[7:] == change.after[7:] and not _is_retagged(change)


def _is_retagged(change: Change) -> bool:
    return change.before[:3] != change.after[:3]


def _added(change: Change, field: str, is_incoming: bool) -> str:
    if not change.before:
        why = next((WHY_NEW[rule] for rule in change.rules if rule in WHY_NEW), "by the profile's rules")
        return f"A new {_tag(change)} {_quoted(change.after)} was made {why}."
    retagged = f" as a {change.after[:3]}" if _is_retagged(change) else ""
    how = f" ({_how(change.rules, 'other')})" if change.rules else ""
    return f"{field} was {'added' if is_incoming else 'kept'}{retagged}{how}: {_quoted(change.after)}."


def _how(rules: tuple[str, ...], other: str) -> str:
    phrases = (HOW_CHANGED.get(rule, f"the rule {rule} was applied") for rule in rules)
    return "; ".join(dict.fromkeys(phrases)).replace("{other}", other)


def _changed(change: Change, field: str, other: str) -> str:
    if _tag(change) in _CODED:
        return _codes_changed(change, field, other)
    if _has_same_text(change):
        why = f": {_how(change.rules, other)}" if "valid-indicator" in change.rules else ", to fit the result"
        return f"{field} now has the indicators {change.after[4:6]} in place of {change.before[4:6]}{why}."
    retagged = f"the {change.after[:3]} " if _is_retagged(change) else ""
    return f"{field} {_quoted(change.before)} became {retagged}{_quoted(change.after)}: {_how(change.rules, other)}."


def _codes_changed(change: Change, field: str, other: str) -> str:
    differences = coded_differences(change.before, change.after)
    told = "; ".join(f"{name} “{old}” became “{new}”" for name, old, new in differences if name != ENTERED)
    origin = "its 041" if change.rules == ("language",) else f"the {other} record"
    sentences = [f"{field} was completed from {origin}: {told}."] if told else []
    for name, old, new in differences:
        if name == ENTERED:
            sentences.append(f"The result has the {other} date entered (008/00-05), “{new}”, and not “{old}”.")
    return " ".join(sentences) or f"{field} changed only in its trailing blanks."


def _quoted_subfields(subfields: Iterable[str]) -> str:
    return ", ".join(f"“{subfield.rstrip(' :;/,')}”" for subfield in subfields)


def _why_not_taken(change: Change, other: str) -> str:
    if withheld := [WHY_LEFT_OUT[rule] for rule in change.rules if rule in _WITHHOLDING]:
        return "; ".join(withheld)
    codes = {subfield[:2] for subfield in change.left_out}
    staying = [subfield for subfield in _SUBFIELD_START.split(change.after)[1:] if subfield[:2] in codes]
    if not staying:
        return f"the {other} field does not take such a subfield over"
    return f"the records differ there, and the result keeps {_quoted_subfields(staying)}"


def _not_taken(change: Change) -> str:
    if _tag(change) not in _CODED:
        return _quoted_subfields(change.left_out)
    differences = coded_differences(change.before, change.after, only_known=True)
    return ", ".join(f"{name} “{old}” (the result has “{new}”)" for name, old, new in differences)


def _combined(change: Change, field: str, other: str) -> str:
    if _tag(change) in _CODED:
        rest = f" The records disagree, so these were not taken: {_not_taken(change)}." if _not_taken(change) else ""
        return f"{field} filled gaps in the {other} one.{rest}"
    combined = f"{field} was combined with the {other} one into {_quoted(change.after)}."
    if not change.left_out:
        return combined
    return f"{combined} Not taken: {_not_taken(change)}, because {_why_not_taken(change, other)}."


def _left_out(change: Change, field: str, other: str, is_incoming: bool) -> str:
    tag, rule = _tag(change), change.rules[-1] if change.rules else ""
    verb = "left out" if is_incoming else "removed"
    if tag in _IDENTITY and is_incoming:
        return f"{field} was left out: the catalogue keeps its own {_IDENTITY[tag]}."
    if rule == "base-wins" and change.after:
        if not _not_taken(change):
            return f"{field} adds nothing to the {other} one."
        return f"{field} disagrees with the {other} one, so these were not taken: {_not_taken(change)}."
    why = WHY_LEFT_OUT.get(rule, f"the rule {rule} says so").replace("{other}", other)
    if _lost_to_rival(change):
        verb = "was left out in favour of" if is_incoming else "was replaced by"
        return f"{field} {_quoted(change.before)} {verb} the {other} {change.after[:3]} {_quoted(change.after)}: {why}."
    return f"{field} {_quoted(change.before)} was {verb}: {why}."
