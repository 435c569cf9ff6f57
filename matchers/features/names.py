"""Who made it, and who published it where."""

import re
from collections.abc import Iterable

from msgspec import Struct
from rapidfuzz.distance import OSA

from matchers.api import Comparison
from matchers.facts import Facts, FieldView, joined
from matchers.features import found
from matchers.features.numbers import share_an_isbn
from matchers.text import fold, is_misspelling, significant, words

NAME_TAGS = ("100", "110", "111", "700", "710", "711")
_MOST_NAMES = 40
_GENERATION = 15  # Years. Birth dates that are closer than this are more often a mistake than two people.
_SOME_OF_A_NAME, _MOST_OF_A_NAME = 0.3, 0.6  # Shares of its words.
_UNKNOWN = re.compile(r"\bs\.\s?[nl]\b|\bn\.\s?p\b|not identified|ermittelbar|non identifi|tuntematon|okand")
_TRADE_WORDS = frozenset(
    "press pub publ publishing publisher publishers publications company inc ltd limited corp corporation verlag verl "
    "gmbh ag editions edition ed editore editorial oy ab oyj kustannus forlag books sons son printed print printing "
    "printer printers sold published librairie impr imprimerie distributed sale house group author firm "
    "government office off united states supt superintendent docs documents".split()
)


class Name(Struct, frozen=True):
    shown: str
    family: list[str]  # Of a body, its whole name.
    given: list[str]
    born: str
    is_person: bool
    is_main: bool


def _name(field: FieldView) -> Name:
    tag = (field.get("6") or "")[:3] if field.tag == "880" else field.tag
    is_person, is_main = tag.endswith("00"), tag.startswith("1")
    if not is_person:
        return Name(joined(field, "ab"), significant(joined(field, "ab")), [], "", is_person, is_main)
    family, _, given = joined(field, "a").partition(",")
    born = re.match(r"\D{0,3}(\d{4})\??-", joined(field, "d"))
    # Swiss catalogues keep the given name in $D.
    given_names = re.findall(r"[^\W\d]+", fold(f"{given} {joined(field, 'D')}"))
    return Name(joined(field, "aD"), words(family), given_names, born[1] if born else "", is_person, is_main)


def names(facts: Facts) -> list[Name]:
    return [name for name in map(_name, facts.with_other_scripts(*NAME_TAGS)[:_MOST_NAMES]) if name.family]


def _alike(one: str, other: str) -> bool:
    return one == other or is_misspelling(one, other) or (len(one) > 5 and OSA.distance(one, other) == 1)


def _is_among(word: str, others: Iterable[str]) -> bool:
    """In full, misspelt or abbreviated: Mass., Massachusetts."""
    return any(
        _alike(word, other) or (min(len(word), len(other)) > 2 and (word.startswith(other) or other.startswith(word)))
        for other in others
    )


def _is_same(a: Name, b: Name) -> bool:
    if a == b:
        return True
    if sorted(a.family + a.given) != sorted(b.family + b.given):
        if not a.is_person or not b.is_person:
            shorter, longer = sorted((set(a.family), set(b.family)), key=len)
            return a.is_person == b.is_person and all(_is_among(word, longer) for word in shorter)
        if not _alike("".join(a.family), "".join(b.family)):
            return False
        if a.given and b.given and not _given_names_agree(a.given, b.given):
            return False
    return not (a.born and b.born) or abs(int(a.born) - int(b.born)) < _GENERATION


def _given_names_agree(ours: list[str], theirs: list[str]) -> bool:
    one, other = ours[0], theirs[0]
    is_shortened = one.startswith(other) or other.startswith(one)
    share_a_name = one in theirs or other in ours or any(len(name) > 2 and name in theirs[1:] for name in ours[1:])
    return is_shortened or share_a_name or _alike(one, other) or words(one) == words(other)


def _responsibility_words(facts: Facts) -> set[str]:
    return set(words(" ".join(facts.values("245", "abc") + facts.values("511", "a") + facts.values("508", "a"))))


def compare_creators(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(names), b.derived(names)
    if not ours or not theirs:
        return None
    shared_ours = [name for name in ours if any(_is_same(name, other) for other in theirs)]
    shared_theirs = [name for name in theirs if any(_is_same(name, other) for other in shared_ours)]
    unshared = [_unshared_people(ours, shared_ours, b), _unshared_people(theirs, shared_theirs, a)]
    if all(any(name.is_main for name in side) for side in unshared):
        finding = "other main entry" if shared_ours else "different"
    elif shared_ours:
        finding = "partly different" if all(unshared) else "same"
    elif all(unshared):
        finding = "different"
    elif any(name.is_person for name in ours + theirs):
        return None
    elif not (ours[0].is_main and theirs[0].is_main):
        finding = "other bodies"
    else:  # Cataloguers differ over which part of a government to name, and bodies are renamed.
        are_related = _agreement(ours[0].family, theirs[0].family) > _SOME_OF_A_NAME
        finding = "related body as main entry" if are_related else "other main entry"
    return found(finding, *("; ".join(name.shown.rstrip(",") for name in side) for side in (ours, theirs)))


def _unshared_people(own: list[Name], shared: list[Name], other: Facts) -> list[Name]:
    """The people whom the other record does not name.

    A family name in its title or credits counts as naming them, unless it has someone else of that name.
    """

    def is_unshared(name: Name) -> bool:
        has_namesake = any(name.family == known.family for known in other.derived(names))
        return has_namesake or name.family[-1] not in other.derived(_responsibility_words)

    return [name for name in own if name.is_person and name not in shared and is_unshared(name)]


def unshared_bodies(facts: Facts, other: Facts) -> list[str]:
    bodies = [name for name in facts.derived(names) if not name.is_person]
    return [body.shown for body in bodies if not any(_is_same(body, name) for name in other.derived(names))]


def imprints(facts: Facts) -> list[FieldView]:
    return [field for field in facts.with_other_scripts("264", "260") if field.tag == "260" or field.indicator2 != "4"]


def _imprint_values(facts: Facts, codes: str) -> list[str]:
    values = [value for field in imprints(facts) for value in field.get_subfields(*codes)]
    return [value.strip(" :;,") for value in values[:10] if not _UNKNOWN.search(fold(value))]


def _stated_places(facts: Facts) -> list[str]:
    return _imprint_values(facts, "a")


def _stated_publishers(facts: Facts) -> list[str]:
    """With the printer, whom another record may give as the publisher."""
    return _imprint_values(facts, "bf")


def _publishers(facts: Facts) -> list[list[str]]:
    return list(filter(None, map(_distinctive_words, facts.derived(_stated_publishers))))


def _distinctive_words(publisher: str) -> list[str]:
    name = [word for word in significant(publisher) if word not in _TRADE_WORDS]
    without_initials = [word for word in name if len(word) > 1]
    return without_initials or name


def _agreement(ours: list[str], theirs: list[str]) -> float:
    """The share of the shorter name's words that the longer has, in full or abbreviated."""
    if ours == theirs:
        return 1.0
    shorter, longer = sorted((ours, theirs), key=len)
    initials = "".join(word[0] for word in longer)
    is_acronym = len(initials) > 1 and len(shorter) == 1 and shorter[0].startswith(initials)
    if is_acronym or "".join(shorter) == "".join(longer):
        return 1.0

    def is_there(word: str) -> bool:
        return any(_alike(word, other) or word.startswith(other) or other.startswith(word) for other in longer)

    return sum(map(is_there, shorter)) / len(shorter)


def _publisher_is_body_in(publishers: list[list[str]], other: Facts) -> bool:
    """One record names the issuing body as publisher, and the other names its printer or agent."""
    bodies = [name.family for name in other.derived(names) if not name.is_person]
    return any(_agreement(publisher, body) > _MOST_OF_A_NAME for publisher in publishers for body in bodies)


def compare_publishers(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(_publishers), b.derived(_publishers)
    if not ours or not theirs:
        return None
    best = max(_agreement(one, other) for one in ours for other in theirs)
    is_related = best > _SOME_OF_A_NAME or _publisher_is_body_in(ours, b) or _publisher_is_body_in(theirs, a)
    finding = "similar" if is_related else "different"
    if best > _MOST_OF_A_NAME:
        finding = "same"
    elif not is_related and share_an_isbn(a, b):  # A vendor names the group, and a library its imprint.
        finding = "different, with one ISBN"
    return found(finding, a.derived(_stated_publishers), b.derived(_stated_publishers))


def _places(facts: Facts) -> list[str]:
    stated = facts.derived(_stated_places)
    return [word for value in stated for word in significant(value) if len(word) > 2 and word != "new"]


def compare_places(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(_places), b.derived(_places)
    if not ours or not theirs:
        return None
    is_same = any(one[:4] == other[:4] for one in ours for other in theirs)
    return found("same" if is_same else "different", a.derived(_stated_places), b.derived(_stated_places))
