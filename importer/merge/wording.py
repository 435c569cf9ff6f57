"""Whether one wording says all that another does, and which of two values of a subfield tells more."""

import re

from matchers.text import fold

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_ROMAN = re.compile(r"(?=[ivxl])l?x{0,3}(ix|iv|v?i{0,3})|xl(ix|iv|v?i{0,3})")
_VOLUMES_OR_LEAVES = re.compile(r"\b[vl]\.|(?<=\d) ?[vl]\b")  # These letters are no Roman numerals.
_FILLERS = frozenset(("and", "by", "the", "of"))
_LONGEST_ABBREVIATION = 7
_MOST_WORDS = 200  # Abbreviations are looked for among every pair of words.


def _words(text: str) -> list[str]:
    return [word for word in _TOKEN.findall(fold(text)) if word not in _FILLERS]


def _abbreviates(short: str, long: str) -> bool:
    """As ill. does illustrations, and ports. portraits."""
    if short[0] != long[0] or len(short) > _LONGEST_ABBREVIATION or not short.isalpha() or _ROMAN.fullmatch(long):
        return False
    letters = iter(long)
    return all(letter in letters for letter in short)


def says_all_of(full: str, brief: str) -> bool:
    """Whether each word of `brief` is in `full`, abbreviated or not."""
    spare, wanted = _words(full), _words(brief)
    if max(len(spare), len(wanted)) > _MOST_WORDS:
        return set(wanted) <= set(spare)
    missing = []
    for word in wanted:
        if word in spare:
            spare.remove(word)
        else:
            missing.append(word)
    for word in missing:
        other = next((other for other in spare if _abbreviates(*sorted((word, other), key=len))), None)
        if other is None:
            return False
        spare.remove(other)
    return True


def numbering(extent: str) -> list[str]:
    """The counts in an extent: xii and 240 in "1 online resource (xii, 240 pages)". A count of one tells nothing."""
    text = _VOLUMES_OR_LEAVES.sub("", fold(extent))
    return [word for word in _TOKEN.findall(text) if (word.isdigit() and word != "1") or _ROMAN.fullmatch(word)]


def is_better_value(tag: str, code: str, new: str, old: str, *, new_is_stored: bool) -> bool:
    """Whether `new` should take the place of `old`. The catalogue's value gives way only to one that tells more."""
    if tag == "035":
        has_prefix = new.startswith("("), old.startswith("(")
        return new_is_stored if has_prefix[0] == has_prefix[1] else has_prefix[0]
    if (tag, code) == ("040", "b"):  # The language of the description is that of the leading record.
        return False
    if tag == "020":
        new, old = new.replace("-", ""), old.replace("-", "")
    if (tag, code) == ("300", "a"):
        offered, held = numbering(new), numbering(old)
        if set(offered) != set(held):
            return set(offered) > set(held) or (new_is_stored and not set(offered) < set(held))
    if says_all_of(old, new):
        return False
    if says_all_of(new, old):
        return new_is_stored or tag in ("020", "245", "300")
    if (tag, code) == ("300", "b") and new.rstrip(",").count(",") < old.rstrip(",").count(","):
        return False
    return new_is_stored
