"""The words in which two similar titles differ. In a series of near twins, they are all that tells one from another."""

from itertools import pairwise

from rapidfuzz.distance import OSA

from matchers.api import Comparison
from matchers.common_words import COMMON, COMPANION, GENERIC
from matchers.facts import Facts, joined
from matchers.features import found
from matchers.features.names import NAME_TAGS, unshared_bodies
from matchers.features.titles import Title, closest_titles
from matchers.text import significant, words

_DIRECTIONS = ("to", "from")  # "Letters to", "Letters from".
_STEM = 5


def _words_anywhere(facts: Facts) -> set[str]:
    """Cataloguers divide a title page between the fields in different ways."""
    fields = facts.with_other_scripts("245", "246", "240", "130", "250", "260", "264", "490", *NAME_TAGS)
    return {word for field in fields[:60] for word in words(joined(field, "abcnplt"))}


def _resembles(one: str, other: str) -> bool:
    """A slip, an inflection or an abbreviation. Looser than a misspelling, since it only withholds a penalty."""
    shorter, longer = sorted((one, other), key=len)
    if len(shorter) > 1 and (longer.startswith(shorter) or (len(shorter) > 3 and longer.endswith(shorter))):
        return True
    slips = OSA.distance(one, other, score_cutoff=2)
    return one[:_STEM] == other[:_STEM] or (len(shorter) > 3 and slips < 2) or (len(shorter) > 8 and slips < 3)


def _lacking_in(title_words: list[str], other_title: Title, other: Facts) -> set[str]:
    candidates = {word for word in title_words if word.isalpha() and len(word) > 1}.difference(other_title.whole)
    candidates = candidates and candidates - other.derived(_words_anywhere)
    return {word for word in candidates if not any(_resembles(word, their) for their in other_title.whole)}


def compare_differing_words(a: Facts, b: Facts) -> Comparison | None:
    closest = closest_titles(a, b)
    if not closest or closest[0] == "same":
        return None
    _, ours, theirs = closest
    only_ours, only_theirs = _lacking_in(ours.whole, theirs, b), _lacking_in(theirs.whole, ours, a)
    rare_ours, rare_theirs = only_ours - COMMON, only_theirs - COMMON
    if _ends_in_companion_word(ours, only_ours) or _ends_in_companion_word(theirs, only_theirs):
        return found("a companion or translation", only_ours, only_theirs)
    if rare_ours and rare_theirs:
        is_in_proper = rare_ours.intersection(ours.proper) and rare_theirs.intersection(theirs.proper)
        return found("rare words in the title proper" if is_in_proper else "rare words", rare_ours, rare_theirs)
    changes_proper = only_ours.intersection(ours.proper) or only_theirs.intersection(theirs.proper)
    if changes_proper and a.leader[7] == b.leader[7] == "s":
        return found("in a serial's title proper", only_ours, only_theirs)  # A changed title makes a new serial.
    if closest[0] == "nearly the same" and (rare_ours or rare_theirs) and ours.whole[-1] == theirs.whole[-1]:
        return found("a rare word put in", rare_ours, rare_theirs)
    if (only_ours or only_theirs) and closest[0] in ("similar", "long and similar", "longer", "other subtitle"):
        return found("a rare word in one" if rare_ours or rare_theirs else "common words", only_ours, only_theirs)
    return (
        found("only spelling or placement", ours.shown, theirs.shown) if closest[0] in ("similar", "longer") else None
    )


def _ends_in_companion_word(title: Title, unshared: set[str]) -> bool:
    """Not a long subtitle that only one record gives, and that happens to end "with an index"."""
    return len(unshared) < 3 and bool(unshared & COMPANION & set(title.whole[-2:]))


def _short_words(title: Title) -> dict[str, set[str]]:
    """The single letters and directions, by the word that they follow."""
    after: dict[str, set[str]] = {}
    for word, following in pairwise(words(title.shown)):
        if len(word) > 1 and ((len(following) == 1 and following.isascii()) or following in _DIRECTIONS):
            after.setdefault(word, set()).add(following)
    return after


def compare_short_words(a: Facts, b: Facts) -> Comparison | None:
    """The title's own comparison passes over them, as it must over articles: sonata in A, sonata in D."""
    closest = closest_titles(a, b)
    if not closest or closest[1].shown == closest[2].shown:
        return None
    ours, theirs = _short_words(closest[1]), _short_words(closest[2])
    for word in ours.keys() & theirs.keys():
        differing = ours[word] | theirs[word]
        is_of_one_sort = differing == set(_DIRECTIONS) or all(len(each) == 1 and each.isalpha() for each in differing)
        if is_of_one_sort and not ours[word] & theirs[word]:
            return found("different", f"{word} {min(ours[word])}", f"{word} {min(theirs[word])}")
    return None


def _credit_words(facts: Facts) -> list[str]:
    return significant(" ".join(facts.values("245", "c")))


def compare_owners_of_generic_titles(a: Facts, b: Facts) -> Comparison | None:
    """Every body has its "Annual report", so only the body says which this is."""
    closest = closest_titles(a, b)
    if not closest or not all(word in GENERIC or word.isdecimal() for word in closest[1].proper + closest[2].proper):
        return None
    ours, theirs = unshared_bodies(a, b), unshared_bodies(b, a)
    if ours and theirs:
        return found("other body", ours, theirs)
    only_ours = _lacking_in(_credit_words(a), closest[2], b) - COMMON
    only_theirs = _lacking_in(_credit_words(b), closest[1], a) - COMMON
    return found("other credit", only_ours, only_theirs) if only_ours and only_theirs else None
