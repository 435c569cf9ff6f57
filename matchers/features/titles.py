"""Titles, and the numbers and part names in them."""

import re
from dataclasses import dataclass
from itertools import pairwise

from pymarc import Field
from rapidfuzz.distance import LCSseq

from matchers.api import Comparison
from matchers.facts import Facts, joined
from matchers.features import found
from matchers.text import fold, is_misspelling, significant, words

# In these languages å, ä and ö are letters of their own: "sää" is not "saa". An unknown language may be one.
_NORDIC_LANGUAGES = ("fin", "swe", "est", "smi", "sme", "krl", "")
_NORDIC_LETTERS = "åäö"
_ASIDES = re.compile(
    r"\[(?:sic|!|i\.\s?e\.[^\]]*|electronic resource|microform|sound recording|videorecording)\]"
    r"|\b1 ?: ?\d+[ ,.']?000\b",  # A map's scale is compared on its own.
    re.IGNORECASE,
)
_PART_WORDS = frozenset("part volume no band teil tome osa del book heft v t".split())
_MOST_WORDS = 120
_BEST_FIRST = (
    "same",
    "misspelt",
    "same title proper",
    "nearly the same",
    "longer",
    "similar",
    "other subtitle",
    "different",
)


@dataclass(frozen=True)
class Title:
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
    return _ASIDES.sub(" ", text)


def _title(field: Field, is_nordic: bool) -> Title:
    def read(codes: str) -> list[str]:
        return significant(without_asides(joined(field, codes)))[:_MOST_WORDS]

    shown = joined(field, "abnpkfgs")
    # Older records keep the subtitle, or the statement of responsibility, in $a.
    proper, *rest = re.split(" [:;=/] ", without_asides(joined(field, "a")), maxsplit=1)
    return Title(
        shown=shown.rstrip(" /:;,"),
        proper=significant(proper)[:_MOST_WORDS] or read("kbnp"),
        subtitle=[word for word in significant(" ".join(rest)) + read("bkfgs") if word not in _PART_WORDS],
        volumes={after for word, after in pairwise(words(shown)) if word in _PART_WORDS and after.isdecimal()},
        part_number=[word for word in words(joined(field, "n")) if word.isdecimal() or len(word) == 1] or read("n"),
        part_name=read("p"),
        whole=[word for word in read("abnpkfgs") if word not in _PART_WORDS] or read("abnpkfgs"),
        abbreviated=frozenset(re.findall(r"(\w+)\.", fold(shown).rstrip(" ./:;"))),
        nordic_words=frozenset(words(shown, keep=_NORDIC_LETTERS) if is_nordic else ()),
    )


def titles(facts: Facts) -> list[Title]:
    is_nordic = facts.control("008")[35:38].strip(" |") in _NORDIC_LANGUAGES
    all_titles = [_title(field, is_nordic) for field in facts.with_other_scripts("245")[:4]]
    return [title for title in all_titles if title.whole]


def _aligned(ours: list[str], theirs: list[str], abbreviated: frozenset[str]) -> list[str]:
    """Their words, with each misspelling or abbreviation of one of ours replaced by ours."""
    spare = [word for word in dict.fromkeys(ours) if word not in theirs]

    def counterpart(word: str) -> str:
        for own in spare if word not in ours else ():
            short, long = sorted((own, word), key=len)
            is_abbreviation = short in abbreviated and not short.isdecimal() and long.startswith(short)
            if is_abbreviation or is_misspelling(own, word):
                return own
        return word

    return [counterpart(word) for word in theirs]


def _leftovers(ours: list[str], theirs: list[str], abbreviated: frozenset[str] = frozenset()) -> tuple[int, int, int]:
    """How many words the two have in common, in order, and how many each has besides."""
    if "".join(ours) == "".join(theirs):
        return len(ours), 0, 0
    common = LCSseq.similarity(ours, _aligned(ours, theirs, abbreviated))
    return common, len(ours) - common, len(theirs) - common


def _finding(a: Title, b: Title) -> str:
    abbreviated = a.abbreviated | b.abbreviated
    if "".join(a.whole) == "".join(b.whole):
        if a.nordic_words and b.nordic_words and _differ_in_nordic_letters(a, b):
            return "different" if len(a.whole) < 3 else "misspelt"
        return "same"
    common, only_a, only_b = _leftovers(a.whole, b.whole, abbreviated)
    fewer, more = sorted((only_a, only_b))
    if not more:
        return "misspelt" if common > 1 or abbreviated else "similar"
    if _leftovers(a.proper, b.proper, abbreviated)[1:] == (0, 0):
        if len(a.proper) < 3 and a.nordic_words and b.nordic_words and _differ_in_nordic_letters(a, b):
            return "different"
        if not fewer or not a.subtitle or not b.subtitle:
            return "same title proper"
        shared, *own = _leftovers(sorted(a.subtitle), sorted(b.subtitle), abbreviated)
        if not min(own):
            return "same title proper"
        return "nearly the same" if shared >= 3 * min(own) else "similar" if shared >= min(own) else "other subtitle"
    if not fewer:
        # The same words may be divided differently: a series in $a, and the title in $b or $p.
        shorter, longer = (a, b) if only_b else (b, a)
        is_its_subtitle = any(
            _leftovers(part, shorter.whole)[1:] == (0, 0) for part in (longer.subtitle, longer.part_name)
        )
        covers_proper = not _leftovers(longer.proper, shorter.whole, abbreviated)[1]
        return (
            "same title proper" if is_its_subtitle or covers_proper else "nearly the same" if common >= 6 else "longer"
        )
    if a.whole[:2] == b.whole[:2] and not min(_leftovers(sorted(a.whole), sorted(b.whole), abbreviated)[1:]):
        return "nearly the same"
    return "similar" if common >= 3 * fewer else "different"


def _differ_in_nordic_letters(a: Title, b: Title) -> bool:
    only_a, only_b = a.nordic_words - b.nordic_words, b.nordic_words - a.nordic_words
    return bool(set(map(fold, only_a)) & set(map(fold, only_b)))


def _closest(a: Facts, b: Facts) -> tuple[str, Title, Title] | None:
    pairs = [(_finding(ours, theirs), ours, theirs) for ours in a.derived(titles) for theirs in b.derived(titles)]
    return min(pairs, key=lambda pair: _BEST_FIRST.index(pair[0]), default=None)


def compare_titles(a: Facts, b: Facts) -> Comparison | None:
    closest = _closest(a, b)
    if not closest:
        return None
    finding, ours, theirs = closest
    if finding == "longer" and set(ours.whole) ^ set(theirs.whole) <= a.derived(_name_words) | b.derived(_name_words):
        finding = "same title proper"  # "Edith Marsh's Salt roads".
    is_anonymous = not a.derived(_name_words) or not b.derived(_name_words)
    if finding.startswith("same") and min(len(ours.whole), len(theirs.whole)) == 1 and is_anonymous:
        finding = "one common word"  # "Report".
    return found(finding, ours.shown, theirs.shown)


def _name_words(facts: Facts) -> set[str]:
    names = words(" ".join(joined(field, "aDc") for field in facts.fields("100", "110", "710")))
    return {*names, *(f"{name}s" for name in names)}


def compare_originals(a: Facts, b: Facts) -> Comparison | None:
    """Different titles in another script can have one romanisation."""
    ours, theirs = a.derived(titles)[1:], b.derived(titles)[1:]
    if not ours or not theirs:
        return None
    scripts = {ord(title.whole[0][0]) >> 8 if title.whole[0][0] < "\u3000" else -1 for title in (ours[0], theirs[0])}
    if len(scripts) > 1 or _finding(ours[0], theirs[0]) != "different":
        return None
    return found("different", ours[0].shown, theirs[0].shown)


def compare_parts(a: Facts, b: Facts) -> Comparison | None:
    """A volume is neither another volume nor the whole."""
    closest = _closest(a, b)
    if not closest:
        return None
    _, ours, theirs = closest
    only_ours, only_theirs = _own_marks(ours, theirs, b), _own_marks(theirs, ours, a)
    if only_ours and only_theirs:
        return found("different", only_ours, only_theirs)
    if ours.volumes - theirs.volumes and theirs.volumes - ours.volumes:
        return found("different", ours.volumes, theirs.volumes)
    if (only_ours or only_theirs) and not ours.volumes & theirs.volumes:
        is_date = min(map(len, only_ours | only_theirs)) > 3 and ours.part_number == theirs.part_number
        return found("only one is dated" if is_date else "only one is numbered", only_ours, only_theirs)
    our_numbers, their_numbers = ([word for word in title.whole if word.isdecimal()] for title in (ours, theirs))
    if set(our_numbers) - set(their_numbers) and set(their_numbers) - set(our_numbers):
        return found("different", our_numbers, their_numbers)
    if ours.part_number and theirs.part_number and ours.part_number != theirs.part_number:
        return found("different", ours.part_number, theirs.part_number)
    lacking = [
        _leftovers(one.part_name, other.whole)[1] > len(one.part_name) // 4
        for one, other in ((ours, theirs), (theirs, ours))
    ]
    if any(lacking):
        finding = "different" if ours.part_name and theirs.part_name and all(lacking) else "only one is named"
        return found(finding, " ".join(ours.part_name), " ".join(theirs.part_name))
    return None


def _own_marks(title: Title, other: Title, other_facts: Facts) -> set[str]:
    """Numbers that say which part this is, and that the other record has nowhere in its title or series."""
    marks = {word for word in title.proper + title.part_name if word.isdecimal()} | {*title.part_number, *title.volumes}
    marks -= {*other.whole, *other.part_number, *_PART_WORDS}
    return marks and marks - set(words(" ".join(other_facts.values("490", "v"))))
