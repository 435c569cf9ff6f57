"""Titles, and the numbers and part names in them."""

import re
from collections import Counter
from functools import lru_cache
from itertools import pairwise

from msgspec import Struct
from rapidfuzz.distance import LCSseq

from matchers.api import Comparison
from matchers.facts import Facts, FieldView, joined
from matchers.features import found
from matchers.features.names import NAME_TAGS
from matchers.text import RESPELT_LETTERS, fold, is_misspelling, significant, words

# In these languages å, ä and ö are letters of their own: "sää" is not "saa". An unknown language may be one.
_NORDIC_LANGUAGES = ("fin", "swe", "est", "smi", "sme", "krl", "")
_NORDIC_LETTERS = "åäö"
_ASIDES = re.compile(
    r"\[(?:sic|!|i\.\s?e\.[^\]]*|electronic resource|microform|sound recording|videorecording)\]"
    r"|\b1 ?: ?\d+[ ,.']?000\b",  # A map's scale is compared on its own.
    re.IGNORECASE,
)
_PART_WORDS = frozenset("part volume no band teil tome osa del book heft v t season staffel saison kausi folge".split())
_END_OF_PROPER = re.compile(" [:;=/] ")
_BEFORE_A_STOP = re.compile(r"\b(\w++)\.")
_MOST_WORDS = 120
_BEST_FIRST = (
    "same",
    "misspelt",
    "reordered",
    "same title proper",
    "nearly the same",
    "long and similar",
    "longer",
    "similar",
    "other subtitle",
    "different",
)


class Title(Struct, frozen=True):
    shown: str
    proper: list[str]
    subtitle: list[str]
    volumes: set[str]  # Numbers that follow a word such as "volume", wherever it stands.
    part_number: list[str]
    part_name: list[str]
    whole: list[str]
    abbreviated: frozenset[str]
    nordic_words: frozenset[str]


def without_asides(text: str) -> str:
    """Without what a cataloguer has put into a title: [sic], [microform], a map's scale."""
    return _ASIDES.sub(" ", text) if "[" in text or "000" in text else text


def _without_part_words(title_words: list[str]) -> list[str]:
    return [word for word in title_words if word not in _PART_WORDS]


def _title(field: FieldView, is_nordic: bool) -> Title:
    present = {subfield.code for subfield in field.subfields}

    def read(codes: str) -> list[str]:
        return [] if present.isdisjoint(codes) else significant(without_asides(joined(field, codes)))[:_MOST_WORDS]

    shown = joined(field, "abnpkfgs")
    # Older records keep the subtitle, or the statement of responsibility, in $a.
    proper, *rest = _END_OF_PROPER.split(without_asides(joined(field, "a")), maxsplit=1)
    everything = read("abnpkfgs")
    in_number = words(joined(field, "n")) if "n" in present else []
    numbering = [word for word in in_number if word.isdecimal() or len(word) == 1]
    folded = fold(shown).rstrip(" ./:;")
    return Title(
        shown=shown.rstrip(" /:;,"),
        proper=significant(proper)[:_MOST_WORDS] or read("kbnp"),
        subtitle=_without_part_words(significant(" ".join(rest)) + read("bkfgs")),
        volumes={after for word, after in pairwise(words(shown)) if word in _PART_WORDS and after.isdecimal()},
        part_number=numbering or read("n")[:1],
        part_name=read("p"),
        whole=_without_part_words(everything) or everything,
        abbreviated=frozenset(_BEFORE_A_STOP.findall(folded) if "." in folded else ()),
        nordic_words=frozenset(words(shown, keep=_NORDIC_LETTERS) if is_nordic else ()),
    )


def titles(facts: Facts) -> list[Title]:
    is_nordic = facts.control("008")[35:38].strip(" |") in _NORDIC_LANGUAGES
    all_titles = [_title(field, is_nordic) for field in facts.with_other_scripts("245")[:4]]
    return [title for title in all_titles if title.whole]


def _in_our_spelling(ours: list[str], theirs: list[str], abbreviated: frozenset[str]) -> list[str]:
    """Their words, with each misspelling or abbreviation of one of ours replaced by ours."""
    unmatched = [word for word in dict.fromkeys(ours) if word not in theirs]
    if not unmatched:
        return theirs
    lenient = len(ours) > 5

    def abbreviates(short: str, long: str) -> bool:
        return long.startswith(short) and not short.isdecimal()

    def our_spelling(word: str) -> str:
        for own in unmatched:
            if own[0] != word[0] and own[0] not in RESPELT_LETTERS:
                continue
            if (own in abbreviated and abbreviates(own, word)) or (word in abbreviated and abbreviates(word, own)):
                return own
            if is_misspelling(own, word, lenient=lenient):
                return own
        return word

    return [word if word in ours else our_spelling(word) for word in theirs]


def _word_counts(ours: list[str], theirs: list[str], abbreviated: frozenset[str] = frozenset()) -> tuple[int, int, int]:
    """How many words the two have in common, in order, and how many each has besides."""
    if "".join(ours) == "".join(theirs):
        return len(ours), 0, 0
    common = LCSseq.similarity(ours, _in_our_spelling(ours, theirs, abbreviated))
    return common, len(ours) - common, len(theirs) - common


def _finding(a: Title, b: Title) -> str:
    abbreviated = a.abbreviated | b.abbreviated
    is_respelt = _differ_in_nordic_letters(a, b)
    if is_respelt and len(a.proper) < 3 and a.proper == b.proper:
        return "different"
    if "".join(a.whole) == "".join(b.whole):
        return "misspelt" if is_respelt else "same"
    if a.whole[0] == b.whole[0] and len(a.whole) > 5 and sorted(a.whole) == sorted(b.whole):
        return "reordered"
    common, only_a, only_b = _word_counts(a.whole, b.whole, abbreviated)
    fewer, more = sorted((only_a, only_b))
    if not more:
        return "misspelt" if common > 1 or abbreviated else "similar"
    has_same_proper = _word_counts(a.proper, b.proper, abbreviated)[1:] == (0, 0)
    if has_same_proper and not (a.subtitle and b.subtitle):
        return "same title proper"
    shorter, longer = (a, b) if only_b > only_a else (b, a)
    if not fewer:
        return _finding_for_longer(shorter, longer, has_same_proper)
    if a.whole[:2] == b.whole[:2] and not min(_word_counts(sorted(a.whole), sorted(b.whole), abbreviated)[1:]):
        return "nearly the same"
    # Each has a word that the other lacks. In a series of reports, that may be all that tells them apart.
    if common >= 9 * fewer:
        return "long and similar"
    if common >= 3 * fewer:
        return "similar"
    return "other subtitle" if has_same_proper else "different"


def _finding_for_longer(shorter: Title, longer: Title, has_same_proper: bool) -> str:
    """The longer title has all the words of the shorter, in order."""
    abbreviated = shorter.abbreviated | longer.abbreviated

    def is_all_of_shorter(part: list[str]) -> bool:
        return _word_counts(part, shorter.whole, abbreviated)[1:] == (0, 0)

    is_cut_short = is_all_of_shorter(longer.whole[: len(shorter.whole)])
    if is_cut_short and len(shorter.whole) >= min(len(longer.proper), 6):
        return "same title proper"
    # The same words may be divided differently: a series in $a, and the title in $b or $p.
    if is_all_of_shorter(longer.subtitle) or is_all_of_shorter(longer.part_name):
        return "same title proper"
    enough_words = 3 if is_cut_short else 6
    return "nearly the same" if has_same_proper or len(shorter.whole) >= enough_words else "longer"


def _differ_in_nordic_letters(a: Title, b: Title) -> bool:
    if not a.nordic_words or not b.nordic_words or (a.shown.isascii() and b.shown.isascii()):
        return False
    only_a, only_b = a.nordic_words - b.nordic_words, b.nordic_words - a.nordic_words
    return bool(set(map(fold, only_a)) & set(map(fold, only_b)))


@lru_cache(maxsize=1)  # Several features ask, one after the other.
def closest_titles(a: Facts, b: Facts) -> tuple[str, Title, Title] | None:
    """Of each record's title and its 880s, the two that agree best, and how well."""
    pairs = [(_finding(ours, theirs), ours, theirs) for ours in a.derived(titles) for theirs in b.derived(titles)]
    return min(pairs, key=lambda pair: _BEST_FIRST.index(pair[0]), default=None)


def compare_titles(a: Facts, b: Facts) -> Comparison | None:
    closest = closest_titles(a, b)
    if not closest:
        return None
    finding, ours, theirs = closest
    if finding == "longer" and set(ours.whole) ^ set(theirs.whole) <= a.derived(_name_words) | b.derived(_name_words):
        finding = "same title proper"  # "Edith Marsh's Salt roads".
    is_anonymous = not a.tagged(*NAME_TAGS) or not b.tagged(*NAME_TAGS)
    if finding.startswith("same") and min(len(ours.whole), len(theirs.whole)) == 1 and is_anonymous:
        finding = "one word" if finding == "same" else "one word and more"  # "Report".
    return found(finding, ours.shown, theirs.shown)


def _name_words(facts: Facts) -> set[str]:
    names = words(" ".join(joined(field, "aDc") for field in facts.tagged("100", "110", "710")))
    return {*names, *(f"{name}s" for name in names)}


def compare_originals(a: Facts, b: Facts) -> Comparison | None:
    """Compare the titles in 880. Different titles in another script can have the same romanisation."""
    ours, theirs = a.derived(titles)[1:], b.derived(titles)[1:]
    if not ours or not theirs:
        return None
    if _script(ours[0]) != _script(theirs[0]) or _finding(ours[0], theirs[0]) != "different":
        return None
    return found("different", ours[0].shown, theirs[0].shown)


def _script(title: Title) -> int:
    """Roughly: its first letter's block of Unicode, with all of East Asia's as one."""
    return min(ord(title.whole[0][0]), 0x3000) >> 8


def compare_parts(a: Facts, b: Facts) -> Comparison | None:
    """Compare part numbers and names: a volume matches neither another volume nor the whole set."""
    closest = closest_titles(a, b)
    if not closest:
        return None
    _, ours, theirs = closest
    only_ours, only_theirs = _unshared_part_numbers(ours, theirs, b), _unshared_part_numbers(theirs, ours, a)
    if only_ours and only_theirs:
        return found("different", only_ours, only_theirs)
    if ours.volumes - theirs.volumes and theirs.volumes - ours.volumes:
        return found("different", ours.volumes, theirs.volumes)
    if (only_ours or only_theirs) and not ours.volumes & theirs.volumes:
        has_year = max(map(len, only_ours | only_theirs)) > 3
        is_date = has_year and (ours.part_number, ours.volumes) == (theirs.part_number, theirs.volumes)
        return found("only one is dated" if is_date else "only one is numbered", only_ours, only_theirs)
    our_numbers, their_numbers = ([word for word in title.whole if word.isdecimal()] for title in (ours, theirs))
    if set(our_numbers) - set(their_numbers) and set(their_numbers) - set(our_numbers):
        return found("different", our_numbers, their_numbers)
    if ours.part_number and theirs.part_number and ours.part_number != theirs.part_number:
        return found("different", ours.part_number, theirs.part_number)
    lacking = [_unshared_part_words(ours, theirs), _unshared_part_words(theirs, ours)]
    is_one_volume = ours.volumes & theirs.volumes and not (ours.part_name and theirs.part_name)
    if any(lacking) and not is_one_volume:
        finding = "different" if ours.part_name and theirs.part_name and all(lacking) else "only one is named"
        return found(finding, " ".join(ours.part_name), " ".join(theirs.part_name))
    return None


def _unshared_part_words(title: Title, other: Title) -> set[str]:
    if not title.part_name:
        return set()
    in_other = _in_our_spelling(title.part_name, other.whole, title.abbreviated | other.abbreviated)
    # Counted, since a part's name may repeat a word of the title.
    return set(title.part_name) & set(Counter(title.whole) - Counter(in_other)) - _PART_WORDS


def _unshared_part_numbers(title: Title, other: Title, other_facts: Facts) -> set[str]:
    """Numbers that say which part this is, and that the other record has nowhere in its title or series."""
    part_numbers = {word for word in title.proper + title.part_name if word.isdecimal()} | {
        *title.part_number,
        *title.volumes,
    }
    part_numbers -= {*other.whole, *other.part_number, *_PART_WORDS}
    return part_numbers and part_numbers - set(words(" ".join(other_facts.values("490", "v"))))
