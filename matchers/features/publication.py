"""Which publication of a work this is: its date, edition, language, series and host."""

import re

from msgspec import Struct

from matchers import identifiers
from matchers.api import Comparison
from matchers.facts import Facts, joined
from matchers.features import by_overlap, by_shared, found
from matchers.features.numbers import in_this_catalogue, share_an_isbn
from matchers.text import fold, numbers, significant, squash

_YEAR = re.compile(r"(?<!\d)(1[4-9]\d\d|20\d\d)(?!\d)")
_CODED_YEAR = re.compile("[12][0-9][0-9u]{2}")
_LANGUAGE = re.compile("[a-z]{3}")
_FIRST_YEAR = 1400
_NO_LANGUAGE = frozenset(("und", "mul", "zxx"))
_EDITION_WORDS = frozenset(
    "ed edn edition editions edicion edizione aufl auflage ausg ausgabe p painos laitos uppl upplaga utg utgava izd "
    "original originalausgabe originalausg orig erstausgabe erstausg ban".split()
)
_PRINTING = re.compile(r"\w+\.? (?:print|impr|tirage|druck|thousand|tausend|copies)\w*")
_REVISED = re.compile(
    r"\b(rev|new|enl|corr|updat|expand|uud|korj|tayd|neu|uberarb|erw|verb|nouv|augm|omarb|nuova|nueva)"
)


class PublicationYears(Struct, frozen=True):
    main: str  # May have a u for each unknown digit.
    others: set[int]  # Of copyright, of a reprint, or within an uncertain span.
    is_uncertain: bool
    printed: str  # The first in the imprint, unless 008 says that this is a reprint.


def dates(facts: Facts) -> PublicationYears:
    fixed = facts.control("008").ljust(15)
    kind, first, second = fixed[6], fixed[7:11], fixed[11:15]
    statements = sorted(facts.tagged("264", "260"), key=lambda field: field.indicator2 == "4")
    printed = _YEAR.findall(" ".join(joined(field, "c") for field in statements))
    in_host = _YEAR.findall(" ".join(facts.values("773", "g")))
    is_coded = _CODED_YEAR.fullmatch(first) and kind != "b"
    main = first if is_coded else next(iter(printed + in_host), "")
    starts = facts.conventions.reprint_notes
    reprints = [note for note in facts.values("500", "a") if note.startswith(starts)] if starts else []
    others = set(map(int, printed + in_host + _YEAR.findall(" ".join(reprints))))
    if _YEAR.fullmatch(second) and kind == "t":
        others.add(int(second))
    if _YEAR.fullmatch(second) and kind == "q" and first.isdecimal():
        others.update(range(int(first), int(second) + 1))
    others |= {int(main)} if main.isdecimal() else set()
    first_printed = printed[0] if printed and kind != "r" else ""
    return PublicationYears(main, others, kind == "q" or not main.isdecimal(), first_printed)


def compare_years(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(dates), b.derived(dates)
    if not ours.main or not theirs.main:
        return None
    is_exact = ours.main.isdecimal() and theirs.main.isdecimal()
    if ours.main == theirs.main and is_exact:
        return found("same", ours.main, theirs.main)
    could_be_equal = all(x == y or "u" in (x, y) for x, y in zip(ours.main, theirs.main, strict=True))
    is_within_span = ours.others & theirs.others and (ours.is_uncertain or theirs.is_uncertain)
    if could_be_equal or is_within_span or (ours.printed and ours.printed == theirs.printed):
        finding = "compatible"
    elif is_exact and abs(int(ours.main) - int(theirs.main)) == 1:
        finding = "one apart"
    elif ours.others & theirs.others:
        finding = "another printing"
    else:
        finding = "different"
    return found(finding, ours.main, theirs.main)


def _run(facts: Facts) -> tuple[str, str] | None:
    """The earliest year in which a serial may have begun, and the latest in which it may have ceased."""
    coded = facts.leader[7] in "is" and re.match(r".{6}[cd]([12][0-9u]{3})([129][0-9u]{3})", facts.control("008"))
    return (coded[1].replace("u", "0"), coded[2].replace("u", "9")) if coded else None


def compare_runs(a: Facts, b: Facts) -> Comparison | None:
    """A serial that had ceased before the other began is its predecessor, often under the same title."""
    ours, theirs = _run(a), _run(b)
    if not ours or not theirs or ours == theirs or (ours[1] > theirs[0] and theirs[1] > ours[0]):
        return None
    return found("one follows the other", a.control("008")[7:15], b.control("008")[7:15])


class _Edition(Struct, frozen=True):
    shown: str
    numbers: frozenset[int]  # Or, if it has none, its years.
    is_revised: bool
    words: frozenset[str]


def _edition(facts: Facts) -> _Edition:
    shown = " ".join(facts.values("250", "a"))
    stems = (word[:3] for word in significant(shown) if word not in _EDITION_WORDS and not word.isdecimal())
    stated = frozenset(numbers(_PRINTING.sub("", fold(shown).replace(",000", "000"))))
    ordinals = frozenset(number for number in stated if number < _FIRST_YEAR)  # "1st ed. 2021" is a first edition.
    return _Edition(shown, ordinals or stated, bool(_REVISED.search(fold(shown))), frozenset(stems))


def compare_editions(a: Facts, b: Facts) -> Comparison | None:
    if not a.values("250", "a") and not b.values("250", "a"):
        return None
    ours, theirs = a.derived(_edition), b.derived(_edition)
    is_later = [max(edition.numbers, default=1) > 1 or edition.is_revised for edition in (ours, theirs)]
    are_both_ordinals_or_years = len({min(each.numbers, default=0) < _FIRST_YEAR for each in (ours, theirs)}) == 1
    if ours.numbers - theirs.numbers and theirs.numbers - ours.numbers and are_both_ordinals_or_years:
        finding = "different"
    elif not ours.shown or not theirs.shown:
        if not any(is_later) and not (ours.words | theirs.words):
            return None
        finding = "only one is a later edition" if any(is_later) else "only one is a named edition"
        if share_an_isbn(a, b):  # Brief records leave the edition out.
            finding = "only one says, with one ISBN"
    elif is_later[0] != is_later[1] or (ours.words - theirs.words and theirs.words - ours.words and not all(is_later)):
        finding = "different"
    else:
        finding = "same"
    return found(finding, ours.shown, theirs.shown)


def _languages(facts: Facts) -> set[str]:
    coded = [facts.control("008")[35:38], *facts.values("041", "ad")]
    return set(_LANGUAGE.findall(" ".join(coded).lower())) - _NO_LANGUAGE


def compare_languages(a: Facts, b: Facts) -> Comparison | None:
    return by_shared(_languages, a, b)


def _country(facts: Facts) -> set[str]:
    """The states of the USA, and the like, count as their country."""
    code = facts.control("008")[15:18].strip()
    return {f"xx{code[2]}" if len(code) == 3 else code} if code.isalpha() and code not in ("xx", "vp") else set()


def compare_countries_of_videos(a: Facts, b: Facts) -> Comparison | None:
    """One distributor issues a film in each country, with other sound tracks and often no place in the imprint."""
    return by_overlap(_country(a), _country(b)) if a.leader[6] == b.leader[6] == "g" else None


def _series(facts: Facts) -> list[tuple[str, set[int]]]:
    numbered = []
    for field in facts.tagged("490", "440", "830")[:10]:
        if volume := set(numbers(joined(field, "v"))):
            numbered.append((squash(" ".join(significant(joined(field, "a"))))[:20], volume))
    return numbered


def compare_series(a: Facts, b: Facts) -> Comparison | None:
    """The number within each series that both name. Papers bound together share the volume's, and not their own."""
    agrees: dict[str, bool] = {}
    for name, ours in a.derived(_series):
        for other_name, theirs in b.derived(_series):
            if name == other_name:
                agrees[name] = agrees.get(name, False) or ours <= theirs or theirs <= ours
    if agrees:
        finding = "same" if all(agrees.values()) else "different"
    elif a.derived(_series) and b.derived(_series):
        finding = "in other series"
    else:
        return None
    return found(finding, *(side.values("490", "av") or side.values("830", "av") for side in (a, b)))


def _in_hosts(facts: Facts, codes: str) -> list[str]:
    return [value for tag in facts.conventions.host_tags for value in facts.values(tag, codes)]


def host_ids(facts: Facts) -> set[str]:
    return in_this_catalogue(_in_hosts(facts, "w"), facts)


def _host_numbers(facts: Facts) -> set[str]:
    issns = map(identifiers.hyphenated_issn, _in_hosts(facts, "x"))
    return {*issns, *map(identifiers.isbn13, _in_hosts(facts, "z"))} - {""}


def _host_titles(facts: Facts) -> set[str]:
    parallel = [title for value in _in_hosts(facts, "t") for title in value.split(" = ")]
    return {"".join(significant(re.split(r" [:/]|\. -", title)[0])) for title in parallel} - {""}


def compare_hosts(a: Facts, b: Facts) -> Comparison | None:
    """Only for component parts: a book's 773 often just names the collection that it was sold in."""
    if not (a.leader[7] in "abd" or b.leader[7] in "abd" or (a.derived(host_ids) and b.derived(host_ids))):
        return None
    comparisons = (by_shared(read, a, b) for read in (host_ids, _host_numbers, _host_titles))
    surest = next(filter(None, comparisons), None)
    return surest and found(surest.finding, _in_hosts(a, "tw"), _in_hosts(b, "tw"))


def _place_in_host(facts: Facts) -> set[int]:
    return set(numbers(" ".join(_in_hosts(facts, "g") or _in_hosts(facts, "q"))))


def compare_places_in_host(a: Facts, b: Facts) -> Comparison | None:
    ours = a.derived(_place_in_host)
    theirs = ours and b.derived(_place_in_host)
    if not theirs:
        return None
    return found("same" if ours <= theirs or theirs <= ours else "different", _in_hosts(a, "gq"), _in_hosts(b, "gq"))


def _description(facts: Facts) -> object:
    """All that describes the item, apart from its date and edition."""
    described: list[object] = [facts.derived(_languages)]
    for field in facts.all_fields:
        if "010" <= field.tag < "900" and field.tag not in ("035", "040", "250"):
            described.append((field.tag,))
            for subfield in field.subfields:
                if subfield.code != "c" or field.tag not in ("260", "264"):
                    described += subfield.code, subfield.value
    return described


def compare_descriptions(a: Facts, b: Facts) -> Comparison | None:
    """Whether one record is a copy of the other. A copy is a duplicate, even if it is too brief to match otherwise."""
    if a.values("245", "abc") != b.values("245", "abc") or a.derived(_description) != b.derived(_description):
        return None
    if a.values("250", "a") != b.values("250", "a"):
        edition = compare_editions(a, b)
        return Comparison("copied for a new edition") if edition and edition.finding != "same" else None
    return Comparison("identical" if a.derived(dates).main == b.derived(dates).main else "identical but for the date")
