"""After the fields are merged: no field twice, and indicators and codes that fit the whole."""

import re
from collections import Counter

from pymarc import Field, Indicators, Subfield

from importer.merge import prepublication, tables
from importer.merge.counterparts import Counterparts, indicators_agree
from importer.merge.data_fields import FieldIndex, drop_group, group_key, groups_of
from importer.merge.tables import is_among, row_for
from importer.merge.tracked_fields import Draft, TrackedField, remove, text_of
from importer.merge.values import Values
from importer.profiles import Profile

DUPLICATE = "duplicate"
_INDICATORS, _LANGUAGE = "indicators", "language"


class Cleaner:
    def __init__(self, profile: Profile, values: Values, counterparts: Counterparts) -> None:
        self._profile = profile
        self._values = values
        self._counterparts = counterparts

    def clean(self, draft: Draft) -> None:
        rules = self._profile.merge
        prepublication.keep_best_notes(draft, self._profile.prepublication)
        if "reprint-notes" in rules.local_fixes:
            _join_reprint_notes(draft, self._profile.matching.reprint_notes)
        if rules.authority_prefixes:
            self._drop_other_authorities(draft)
        self._drop_duplicate_groups(draft)
        self._drop_duplicates(draft)
        self._drop_repeated_text(draft, "653", ("648", "650", "651"), "a")
        if rules.redundant_title and draft.leader[17] != "8":
            self._drop_repeated_text(draft, rules.redundant_title, ("245", "246"), "abnp")
        _set_language(draft)
        _set_indicators(draft)

    def _drop_other_authorities(self, draft: Draft) -> None:
        """The library's own authority record has them. With $t, only those that surely name the person go."""
        for line in draft:
            own = self._counterparts.authority(line)
            if not own:
                continue
            others = {value for value in line.get_subfields("0") if self._values.key(line.tag, "0", value) not in own}
            if line.get("t"):
                others = {value for value in others if re.search("isni|orcid", value.lower())}
            line.change("own-authority", [sub for sub in line.subfields if sub.code != "0" or sub.value not in others])

    def _drop_duplicate_groups(self, draft: Draft) -> None:
        """Those that a library has marked to keep go first, and outlast a copy without the mark."""
        seen: dict[object, list[TrackedField]] = {}
        groups = sorted(groups_of(draft).items(), key=lambda group: not _is_kept(group[1]))
        for number, members in groups:
            first = seen.setdefault(group_key(self._values, members), members)
            if _is_kept(members):
                seen.setdefault(group_key(self._values, members, without="9"), members)
            if first is not members and not set(first) & set(members):
                drop_group(number, members, first, DUPLICATE)

    def _drop_duplicates(self, draft: Draft) -> None:
        shelf = FieldIndex(self._counterparts)
        for line in draft:
            if line.control_field or line.tag == self._profile.fields.history or line.get("8"):
                continue
            for earlier in shelf.near(line):
                is_tidier = (
                    earlier.tag == line.tag
                    and self._covers(line, earlier)
                    and len(text_of(line)) > len(text_of(earlier))
                )
                if self._covers(earlier, line) and not is_tidier:
                    remove(line, DUPLICATE, earlier)
                    break
                if self._covers(line, earlier):
                    remove(earlier, DUPLICATE, line)
            if not line.ended:
                shelf.add(line)

    def _covers(self, fuller: TrackedField, poorer: TrackedField) -> bool:
        """Whether nothing is lost with the poorer field."""
        is_main_entry = fuller.tag[0] == "1" and poorer.tag[0] == "7"
        if not (fuller.tag == poorer.tag or is_main_entry) or not indicators_agree(fuller, poorer):
            return False
        ours, theirs = self._values.keys(fuller), self._values.keys(poorer)
        if ours == theirs or poorer.scripts:
            return self._counterparts.is_same(fuller, poorer)
        optional = "01exv9" if fuller.tag == "490" else "01e9" if is_among("X00 X10", fuller.tag) else "019"
        if not self._counterparts.may_combine(fuller.tag) or Counter(theirs) - Counter(ours):
            return False
        return [key for key in ours if key.code not in optional] == [key for key in theirs if key.code not in optional]

    def _drop_repeated_text(self, draft: Draft, tag: str, better_tags: tuple[str, ...], codes: str) -> None:
        def text(line: TrackedField) -> tuple[str, ...]:
            return tuple(self._values.key("500", "a", value) for code, value in line.subfields if code in codes)

        lines = draft.tagged(tag)
        known = {text(line): line for line in draft.tagged(*better_tags)} if lines else {}
        for line in lines:
            if text(line) and text(line) in known and not line.scripts:
                remove(line, DUPLICATE, known[text(line)])


def _is_kept(members: list[TrackedField]) -> bool:
    return any("<KEEP>" in mark for line in members for mark in line.get_subfields("9"))


def _join_reprint_notes(draft: Draft, labels: tuple[str, ...]) -> None:
    notes = [line for line in draft.tagged("500") if not line.scripts and not line.is_protected]
    notes = [line for line in notes if len(line.subfields) == 1 and (line.get("a") or "").startswith(labels)]
    printings: dict[int, str] = {}
    for line in notes:
        for printing in (line.get("a") or "").partition(":")[2].split(" - "):
            found = re.fullmatch(r"(\d{1,3})\. \w+\.? \[?(\d{4})\]?\.?", printing.strip())
            if not found or found[2] not in printings.setdefault(int(found[1]), printing.strip(" .")):
                return  # Free text, or two years for one printing.
    if len(notes) > 1:
        joined = " - ".join(f"{printings[number]}." for number in sorted(printings))
        notes[0].change("reprint-notes", [Subfield("a", f"{labels[-1]} {joined}")])
        for line in notes[1:]:
            remove(line, "combined", notes[0])


def _set_language(draft: Draft) -> None:
    fixed = next((line for line in draft.tagged("008") if len(line.data or "") == 40), None)
    if fixed is None or fixed.data is None:
        return
    lines = draft.tagged("041")
    code = "d" if draft.leader[6] in "ij" else "a"
    codes = [value for line in lines if not line.get("2") for value in line.get_subfields(code)]
    if codes and re.fullmatch("[a-z]{3}", codes[0]):
        fixed.set_data(_LANGUAGE, fixed.data[:35] + codes[0] + fixed.data[38:])
    elif not lines and re.fullmatch("(?!zxx)[a-z]{3}", fixed.data[35:38]):
        draft.add_new(_LANGUAGE, Field("041", Indicators(" ", " "), [Subfield(code, fixed.data[35:38])]), "base")


def _set_indicators(draft: Draft) -> None:
    tags = Counter(line.tag for line in draft)
    traced = sum(tags[tag] for tag in ("800", "810", "811", "830"))
    language = next(((line.data or "")[35:38] for line in draft.tagged("008")), "")
    for line in draft:
        if line.tag == "245":
            line.set_indicator(_INDICATORS, 0, str(int(any(tags[tag] for tag in ("100", "110", "111", "130")))))
        elif line.tag == "490" and traced in (0, tags["490"]):
            line.set_indicator(_INDICATORS, 0, "1" if traced else "0")
        elif line.tag == "776" and line.get("i"):
            line.set_indicator(_INDICATORS, 1, "8")
        elif line.tag == "041" and line.get("h"):
            line.set_indicator(_INDICATORS, 0, "1")
        which = row_for(tables.NON_FILING_INDICATOR, line.tag, None)
        if which is not None and line.indicators and line.indicators[which] in "0 ":
            title = (line.get("a") or "").lower()
            # Other titles may be in another language, where the same letters are a word.
            articles = tables.ARTICLES.get(language, ()) if line.tag == "245" else ()
            article = next((article for article in (*articles, "the ") if title.startswith(article)), "")
            line.set_indicator(_INDICATORS, which, str(len(article)))
