"""After the fields are merged: no field twice, and indicators and codes that fit the whole."""

import re
from collections import Counter

from pymarc import Field, Indicators, Subfield

from importer.merge import prepublication, tables
from importer.merge.comparison_keys import ComparisonKeys
from importer.merge.counterparts import Counterparts, indicators_agree
from importer.merge.data_fields import FieldIndex, drop_group, group_key, groups_of
from importer.merge.tables import is_among, row_for
from importer.merge.tracked_fields import TrackedField, TrackedRecord, is_identical, remove, text_of
from importer.profiles import Profile

DUPLICATE = "duplicate"
_INDICATORS, _LANGUAGE = "indicators", "language"


class Cleaner:
    def __init__(self, profile: Profile, comparison_keys: ComparisonKeys, counterparts: Counterparts) -> None:
        self._profile = profile
        self._keys = comparison_keys
        self._counterparts = counterparts

    def clean(self, record: TrackedRecord) -> None:
        rules = self._profile.merge
        prepublication.keep_best_notes(record, self._profile.prepublication)
        if "reprint-notes" in rules.local_fixes:
            _join_reprint_notes(record, self._profile.matching.reprint_notes)
        if rules.authority_prefixes:
            self._drop_other_authority_ids(record)
        self._drop_duplicate_groups(record)
        self._drop_duplicates(record)
        self._drop_repeated_text(record, "653", ("648", "650", "651"), "a")
        if rules.redundant_title and record.leader[17] != "8":
            self._drop_repeated_text(record, rules.redundant_title, ("245", "246"), "abnp")
        if rules.align_language:
            _set_language(record)
        _set_indicators(record, self._profile)

    def _drop_other_authority_ids(self, record: TrackedRecord) -> None:
        """Where $0 names the library's own authority record, drop the other $0: that record holds them.

        In a field with $t an id may be the work's, so only ISNI and ORCID ids are dropped there.
        """
        for field in record:
            own = self._counterparts.own_authority_ids(field)
            if not own:
                continue
            others = {
                value for value in field.get_subfields("0") if self._keys.of_value(field.tag, "0", value) not in own
            }
            if field.get("t"):
                others = {value for value in others if re.search("isni|orcid", value.lower())}
            field.change(
                "own-authority", [sub for sub in field.subfields if sub.code != "0" or sub.value not in others]
            )

    def _drop_duplicate_groups(self, record: TrackedRecord) -> None:
        """Of equal $8 groups, keep one. A group marked <KEEP> is kept in preference to one without the mark."""
        seen: dict[object, list[TrackedField]] = {}
        groups = sorted(groups_of(record).items(), key=lambda group: not _has_keep_mark(group[1]))
        for number, members in groups:
            first = seen.setdefault(group_key(self._keys, members), members)
            if _has_keep_mark(members):
                seen.setdefault(group_key(self._keys, members, without="9"), members)
            if first is not members and not set(first) & set(members):
                drop_group(number, members, first, DUPLICATE)

    def _drop_duplicates(self, record: TrackedRecord) -> None:
        index = FieldIndex(self._counterparts)
        for field in record:
            if field.control_field or field.tag == self._profile.fields.history or field.is_grouped():
                continue
            for earlier in index.candidates_for(field):
                if self._are_both_the_catalogues(earlier, field):
                    continue
                is_tidier = (
                    earlier.tag == field.tag
                    and self._covers(field, earlier)
                    and len(text_of(field)) > len(text_of(earlier))
                )
                if self._covers(earlier, field) and not is_tidier:
                    remove(field, DUPLICATE, earlier)
                    break
                if self._covers(field, earlier):
                    remove(earlier, DUPLICATE, field)
            if not field.removed_by:
                index.add(field)

    def _are_both_the_catalogues(self, one: TrackedField, other: TrackedField) -> bool:
        """Whether a cataloguer gave the record both, in different words. The merge then does not choose for them."""
        both_stored = one.is_stored and other.is_stored
        return self._profile.merge.keep_fuller and both_stored and not is_identical(one, other)

    def _covers(self, fuller: TrackedField, poorer: TrackedField) -> bool:
        """Whether nothing is lost with the poorer field."""
        is_main_entry = fuller.tag[0] == "1" and poorer.tag[0] == "7"
        if not (fuller.tag == poorer.tag or is_main_entry) or not indicators_agree(fuller, poorer):
            return False
        ours, theirs = self._keys.of_field(fuller), self._keys.of_field(poorer)
        if ours == theirs or poorer.scripts:
            return self._counterparts.is_same(fuller, poorer)
        optional = "01exv9" if fuller.tag == "490" else "01e9" if is_among("X00 X10", fuller.tag) else "019"
        if not self._counterparts.may_combine(fuller.tag) or Counter(theirs) - Counter(ours):
            return False
        return [key for key in ours if key.code not in optional] == [key for key in theirs if key.code not in optional]

    def _drop_repeated_text(self, record: TrackedRecord, tag: str, better_tags: tuple[str, ...], codes: str) -> None:
        """Drop each field with `tag` whose text is also in a field with one of `better_tags`."""

        def text(field: TrackedField) -> tuple[str, ...]:
            return tuple(self._keys.of_value("500", "a", value) for code, value in field.subfields if code in codes)

        fields = record.tagged(tag)
        known = {text(field): field for field in record.tagged(*better_tags)} if fields else {}
        for field in fields:
            if text(field) and text(field) in known and not field.scripts:
                remove(field, DUPLICATE, known[text(field)])


def _has_keep_mark(members: list[TrackedField]) -> bool:
    return any("<KEEP>" in mark for field in members for mark in field.get_subfields("9"))


def _join_reprint_notes(record: TrackedRecord, labels: tuple[str, ...]) -> None:
    notes = [field for field in record.tagged("500") if not field.scripts and not field.is_protected]
    notes = [field for field in notes if len(field.subfields) == 1 and (field.get("a") or "").startswith(labels)]
    printings: dict[int, str] = {}
    for field in notes:
        for printing in (field.get("a") or "").partition(":")[2].split(" - "):
            found = re.fullmatch(r"(\d{1,3})\. \w+\.? \[?(\d{4})\]?\.?", printing.strip())
            if not found or found[2] not in printings.setdefault(int(found[1]), printing.strip(" .")):
                return  # Free text, or two years for one printing.
    if len(notes) > 1:
        joined = " - ".join(f"{printings[number]}." for number in sorted(printings))
        notes[0].change("reprint-notes", [Subfield("a", f"{labels[-1]} {joined}")])
        for field in notes[1:]:
            remove(field, "combined", notes[0])


def _set_language(record: TrackedRecord) -> None:
    """Make 008/35-37 agree with 041, or add an 041 if there is none."""
    fixed = next((field for field in record.tagged("008") if len(field.data or "") == 40), None)
    if fixed is None or fixed.data is None:
        return
    fields = record.tagged("041")
    code = "d" if record.leader[6] in "ij" else "a"
    codes = [value for field in fields if not field.get("2") for value in field.get_subfields(code)]
    if codes and re.fullmatch("[a-z]{3}", codes[0]):
        fixed.set_data(_LANGUAGE, fixed.data[:35] + codes[0] + fixed.data[38:])
    elif not fields and re.fullmatch("(?!zxx)[a-z]{3}", fixed.data[35:38]):
        record.add_new(_LANGUAGE, Field("041", Indicators(" ", " "), [Subfield(code, fixed.data[35:38])]), "base")


def _set_indicators(record: TrackedRecord, profile: Profile) -> None:
    tags = Counter(field.tag for field in record)
    traced = sum(tags[tag] for tag in ("800", "810", "811", "830"))
    language = next(((field.data or "")[35:38] for field in record.tagged("008")), "")
    for field in record:
        if field.tag == "245":
            field.set_indicator(_INDICATORS, 0, str(int(any(tags[tag] for tag in ("100", "110", "111", "130")))))
        elif field.tag == "490" and traced in (0, tags["490"]):
            field.set_indicator(_INDICATORS, 0, "1" if traced else "0")
            if profile.merge.keep_fuller:  # A 490 has no second indicator. One that was a 440 may still carry it.
                field.set_indicator(_INDICATORS, 1, " ")
        elif field.tag == "776" and field.get("i"):
            field.set_indicator(_INDICATORS, 1, "8")
        elif field.tag == "041" and field.get("h"):
            field.set_indicator(_INDICATORS, 0, "1")
        which = row_for(tables.NON_FILING_INDICATOR, field.tag, None)
        if which is not None and field.indicators and field.indicators[which] in "0 ":
            title = (field.get("a") or "").lower()
            # Other titles may be in another language, where the same letters are a word.
            articles = tables.ARTICLES.get(language, ()) if field.tag == "245" else ()
            article = next((article for article in (*articles, "the ") if title.startswith(article)), "")
            field.set_indicator(_INDICATORS, which, str(len(article)))
