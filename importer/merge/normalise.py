"""Bringing both records to one spelling before they are compared."""

import re
import unicodedata

from pymarc import Subfield

from importer.merge import tables
from importer.merge.punctuation import punctuated, without_final_mark
from importer.merge.tables import is_among, row_for
from importer.merge.tracked_fields import TrackedField, TrackedRecord, remove
from importer.profiles import Profile

_CLOSE_INITIALS = re.compile(r"(?<![^\W\d_])([A-ZÅÄÖ]\.)(?=[A-ZÅÄÖ]\.)")
_LATIN = re.compile("[\u00c0-\u024f\u1e00-\u1eff]|[AOao][\u0308\u030a]")
_SAMI_CODES = frozenset(("sma", "sme", "smj", "smn", "sms"))
_HEADINGS = "X00 X10 X11 X30 240 243"


class Vocabulary:
    """Terms in several languages, from a profile's rows."""

    def __init__(self, languages: tuple[str, ...], rows: tuple[tuple[str, ...], ...]) -> None:
        self._languages = languages
        self._rows = {term.casefold(): row for row in rows for term in row}

    def translated(self, value: str, language: str) -> str | None:
        """None if the term is not known."""
        row = self._rows.get(_plain(value))
        if row is None:
            return None
        column = self._languages.index(language) if language in self._languages else 0
        return row[column] if column < len(row) else row[0]

    def language_of(self, value: str) -> str:
        plain = _plain(value)
        for language, term in zip(self._languages, self._rows.get(plain, ()), strict=False):
            if term.casefold() == plain:
                return language
        return ""


def _plain(term: str) -> str:
    return term.strip(" .,:;()").casefold()


class Normaliser:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._rules = profile.merge
        self._qualifiers = Vocabulary(self._rules.languages, self._rules.qualifiers)
        self.relators = Vocabulary(self._rules.languages, self._rules.relators)

    def apply(self, record: TrackedRecord, language: str) -> None:
        """`language` is that of the base's 040 $b."""
        for field in record:
            # The history must stay as the catalogue has it, or the update would look stale.
            if field.control_field or field.is_protected or field.tag == self._profile.fields.history:
                continue
            for member in (field, *field.scripts):
                self._apply_general_rules(member, field.tag)
                self._apply_profile_rules(member, field.tag, language)
                _drop_repeated_subfields(member, field.tag)
            if not field.subfields and not field.scripts:
                remove(field, "empty")

    def _apply_general_rules(self, field: TrackedField, tag: str) -> None:
        if tag != "010":  # Its blanks are part of the number.
            field.edit("white-space", None, _single_spaced)
        if tag == "041" and self._rules.align_language:
            field.change("no-language", [sub for sub in field.subfields if sub.value != "zxx"])
        if is_among("X00", tag):
            field.edit("initials", "a", lambda value: _CLOSE_INITIALS.sub(r"\1 ", value))
        if is_among(_HEADINGS, tag) and field.edit("capital-language", "l", _capitalised):
            field.subfields = punctuated(tag, field.indicator2, field.subfields)

    def _apply_profile_rules(self, field: TrackedField, tag: str, language: str) -> None:
        fixes = self._rules.local_fixes
        if self._rules.decompose_except:
            field.edit("decomposed", None, self._decomposed)
        if tag in ("015", "020", "024", "028"):
            wanted = language or self._qualifiers.language_of(field.get("q") or "")
            field.edit("qualifier-term", "q", lambda value: self._qualifiers.translated(value, wanted) or value)
        if is_among("X00 X10", tag) and field.edit("relator-term", "e", lambda value: self._relator(value, language)):
            field.subfields = punctuated(tag, field.indicator2, field.subfields)
        if tag == "505" and "contents-dashes" in fixes:
            field.edit("contents-dashes", "a", lambda value: value.replace(" ; ", " -- "))
        if tag[0] == "6" and "source-codes" in fixes:
            field.edit("source-codes", "2", lambda value: re.sub("/+", "/", value).rstrip("./") or value)
        if tag == "540" and "creative-commons" in fixes:
            _move_licence_to_f(field)
        if tag == "041" and "sami" in fixes:
            _add_general_sami_code(field)

    def _relator(self, value: str, language: str) -> str:
        term = self.relators.translated(value, language or self.relators.language_of(value))
        return value if term is None or term == without_final_mark(value) else term

    def _decomposed(self, value: str) -> str:
        def one(found: re.Match[str]) -> str:
            composed = unicodedata.normalize("NFC", found[0])
            return composed if composed in self._rules.decompose_except else unicodedata.normalize("NFD", found[0])

        return value if value.isascii() else _LATIN.sub(one, value)


def _capitalised(value: str) -> str:
    return value[:1].upper() + value[1:]


def _single_spaced(value: str) -> str:
    return re.sub(" {2,}", " ", value.strip()) if "  " in value else value.strip()


def _drop_repeated_subfields(field: TrackedField, tag: str) -> None:
    codes = [subfield.code for subfield in field.subfields]
    if len(set(codes)) == len(codes) or is_among(tables.REPEATS_MEAN_SOMETHING, tag):
        return
    redundant = row_for(tables.REDUNDANT_IF_REPEATED, tag, "") + "0159"
    kept: list[Subfield] = []
    seen: set[tuple[str, str]] = set()
    for subfield in field.subfields:
        key = (subfield.code, subfield.value.rstrip(".,"))
        if not (key in seen if subfield.code in redundant else kept[-1:] == [subfield]):
            kept.append(subfield)
        seen.add(key)
    if field.change("repeated-subfield", kept):
        field.subfields = punctuated(tag, field.indicator2, kept)


def _move_licence_to_f(field: TrackedField) -> None:
    places = [
        place for place, (code, value) in enumerate(field.subfields) if code == "c" and re.match(r"CC(0| BY)", value)
    ]
    if len(places) == 1 and not field.get_subfields("f", "2"):
        subfields = list(field.subfields)
        subfields[places[0] : places[0] + 1] = [Subfield("f", subfields[places[0]].value), Subfield("2", "cc")]
        field.change("creative-commons", subfields)


def _add_general_sami_code(field: TrackedField) -> None:
    subfields: list[Subfield] = []
    for subfield in field.subfields:
        general = Subfield(subfield.code, "smi")
        if subfield.code in "ad" and subfield.value in _SAMI_CODES and general not in subfields + field.subfields:
            subfields.append(general)
        subfields.append(subfield)
    field.change("sami", subfields)
