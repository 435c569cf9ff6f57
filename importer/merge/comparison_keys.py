"""The keys by which subfields are compared: two subfields say the same thing if their keys are equal."""

import re
from functools import lru_cache

from importer.merge.life_dates import adds_birth, life_dates_key
from importer.merge.tables import is_among
from importer.merge.tracked_fields import SubfieldKey, TrackedField
from importer.profiles import Profile
from matchers import identifiers, text

NAME_TAGS = ("100", "600", "700", "800")
_WORD = re.compile(r"[^\s!-\"$-*,-/:-@\[-`{-~«»“”„‘’–—…©℗]+")
_ISBN_AS_WRITTEN = re.compile(r"\d{8,12}[\dX]")
_UNKNOWN = frozenset(("s l", "s n", "sl", "sn"))
_NUMBERING_WORDS = frozenset(
    "ed edition p painos uppl upplaga upplagan aufl auflage ausg osa part teil del no n o nro volume band tome".split()
)


class ComparisonKeys:
    """Makes the keys. A key has no case, punctuation, brackets or accents, and an ISBN's has no hyphens."""

    def __init__(self, profile: Profile) -> None:
        self._distinct_letters = profile.merge.decompose_except.lower()
        self._isbn_forms_differ = profile.merge.keep_fuller
        self._reads_life_dates = profile.merge.keep_fuller
        self._company_words = frozenset(profile.merge.company_words)
        rewrites = [pair for by_prefix in profile.fixes.prefixes.values() for pair in by_prefix.items()]
        self._prefix_spellings = (profile.conventions.id_prefixes, profile.merge.authority_prefixes, *rewrites)
        self.of_value = lru_cache(maxsize=1 << 13)(self._of_value)

    def of_code(self, field: TrackedField, code: str) -> list[str]:
        return [key.value for key in self.of_field(field) if key.code == code]

    def of_field(self, field: TrackedField) -> list[SubfieldKey]:
        """The keys of the field's subfields, except empty ones. $6 and $8 only link fields, and are left out."""
        # Every change gives the field a new list of subfields, so cached keys are good while the list is the same.
        if (
            field.cached_keys is None
            or field.cached_keys[0] is not field.subfields
            or field.cached_keys[1] != field.tag
        ):
            keys = (
                SubfieldKey(code, self.of_value(field.tag, code, value))
                for code, value in field.subfields
                if code not in "68" or (code == "8" and field.has_own_subfield_8)
            )
            field.cached_keys = field.subfields, field.tag, [key for key in keys if key.value]
        return field.cached_keys[2]

    def _of_value(self, tag: str, code: str, value: str) -> str:
        if code in "01uw" or tag == "035":
            return self._identifier(value)
        if tag == "020" and code in "az" and self._isbn_forms_differ:  # People search by both forms, so both stay.
            number = _ISBN_AS_WRITTEN.search(value.upper().replace("-", ""))
            return number[0] if number else value.strip()
        if (tag, code) in (("020", "a"), ("020", "z"), ("776", "z"), ("773", "z")):
            return identifiers.isbn13(value) or value.strip()
        if not tag.isdigit() or code in "2569" or len(value) > text.MOST_CHARACTERS:
            return value.strip().rstrip(".")
        if tag in NAME_TAGS and code == "a":
            family, _, given = value.partition(",")
            value = f"{given} {family}"
        words = _WORD.findall(text.fold(value, self._distinct_letters))
        if tag in NAME_TAGS and code == "d" and words and self._reads_life_dates:
            return life_dates_key(value, words)
        key = " ".join(self._distinguishing_words(tag, code, value, words) or words) or value.strip(" .,:;/")
        return "" if tag in ("260", "264") and (key in _UNKNOWN or key.endswith("not identified")) else key

    def _identifier(self, value: str) -> str:
        value = value.strip().rstrip(".,").replace("https://", "http://", 1)
        for spellings in self._prefix_spellings:
            if value.startswith(spellings):
                prefix = next(filter(value.startswith, spellings))
                return spellings[0] + value.removeprefix(prefix)
        oclc = identifiers.oclc_number(value)
        return f"(OCoLC){oclc}" if oclc else value

    def _distinguishing_words(self, tag: str, code: str, value: str, words: list[str]) -> list[str]:
        """Of a value that can be worded in many ways, the part that tells it from another."""
        if (tag, code) in (("250", "a"), ("245", "n"), ("490", "v")) or (tag[0] == "8" and code == "v"):
            numbering = (word for word in text.words(value) if word not in _NUMBERING_WORDS)
            return [word[:3] if word.isalpha() else word for word in numbering]
        if (tag in ("260", "264") and code == "b") or (is_among("X10", tag) and code == "a"):
            return [word for word in words if word not in self._company_words]
        if tag in ("260", "264") and code == "c":
            return re.findall(r"\d{4}", value)
        return re.findall(r"\d+", value) if (tag, code) == ("300", "a") else words


def without_qualifier(name: str) -> str:
    return re.sub(r" \([^()]*\)[.,]?$", "", name)


def is_elaboration(tag: str, code: str, brief: str, full: str) -> bool:
    """Whether the second key is the first with more to it: a year of death, more of a subtitle."""
    if tag in NAME_TAGS and code == "d":
        return full.startswith(f"{brief} ") or adds_birth(brief, full)
    return tag == "245" and code in "bc" and full.startswith(f"{brief} ")
