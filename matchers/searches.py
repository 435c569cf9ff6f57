"""What to ask the catalogue, and under which values a local index files a record."""

from collections.abc import Iterable, Iterator

from matchers import identifiers
from matchers.api import Role, Search, Term
from matchers.facts import Facts, FieldView, joined
from matchers.features import numbers
from matchers.features.names import NAME_TAGS, imprints
from matchers.features.publication import dates, host_ids
from matchers.features.titles import without_asides
from matchers.text import ARTICLES, fold, search_text, search_words

_HEADING_WORDS = 8
_SHORT_TITLE = 12  # Characters. Many records share a shorter title, so a search adds another term if it can.
_FORGIVING_LENGTHS = range(5, 9)  # Words. Longer titles tend to be formulas, which would find too many.
_MOST_IDENTIFIERS = 40


def _any_of(role: Role, values: Iterable[str], *, anchored: bool = False, truncated: bool = False) -> tuple[Term, ...]:
    """One term, or none if there are no values."""
    if not values:
        return ()
    distinct = tuple(dict.fromkeys(filter(None, values)))[:_MOST_IDENTIFIERS]
    return (Term(role, distinct, anchored, truncated),) if distinct else ()


def _all_of(role: Role, values: Iterable[str]) -> tuple[Term, ...]:
    return tuple(Term(role, (value,)) for value in values)


def _by_number(facts: Facts, *terms: tuple[Term, ...]) -> Iterator[Search]:
    for term in filter(None, terms):
        # A set's ISBN, or a serial's ISSN, may be on hundreds of records.
        narrowings = facts.derived(_title_start_term), facts.derived(_nearby_years)
        yield Search(term, tuple(filter(None, narrowings)))


def _source_keys(facts: Facts) -> list[str]:
    return sorted(number + system for system, number in facts.derived(numbers.source_ids))


def by_ids(facts: Facts) -> Iterator[Search]:
    return _by_number(
        facts,
        _any_of(Role.CATALOGUE_ID, sorted(facts.derived(numbers.cited_catalogue_ids))),
        _any_of(Role.SOURCE_ID, _source_keys(facts)),
        _any_of(Role.SYSTEM_NUMBER, sorted(facts.derived(numbers.system_numbers))),
    )


def _standard_numbers(facts: Facts, *, own: bool) -> list[str]:
    def chosen(found: numbers.StandardNumbers) -> list[str]:
        return sorted(found.own if own else found.doubtful)

    isbns = [spelling for isbn in chosen(facts.derived(numbers.isbns)) for spelling in identifiers.isbn_spellings(isbn)]
    others = [number for kind in facts.derived(numbers.other_numbers).values() for number in chosen(kind)]
    # A UPC and a short ISMN are indexed as they are printed.
    upcs = [number[1:] for number in others if len(number) == 13 and number.startswith("0")]
    ismns = [f"M{number[4:]}" for number in others if len(number) == 13 and number.startswith("9790")]
    return isbns + chosen(facts.derived(numbers.issns)) + others + upcs + ismns


def _publisher_numbers(facts: Facts) -> list[str]:
    return [search_text(value).lower() for value in facts.values("028", "a") if any(map(str.isdigit, value))]


def by_standard_numbers(facts: Facts) -> Iterator[Search]:
    oclc = facts.derived(numbers.oclc_numbers)
    return _by_number(
        facts,
        _any_of(Role.IDENTIFIER, _standard_numbers(facts, own=True)),
        _any_of(Role.OCLC, [*sorted(oclc.own), *sorted(oclc.doubtful)]),
        _any_of(Role.LCCN, sorted(facts.derived(numbers.lccns).own)),
    )


def by_weaker_numbers(facts: Facts) -> Iterator[Search]:
    return _by_number(
        facts,
        _any_of(Role.PUBLISHER_NUMBER, _publisher_numbers(facts), anchored=True),
        _any_of(Role.IDENTIFIER, _standard_numbers(facts, own=False)),
    )


def _without_article(text: str, field: FieldView) -> str:
    skipped = int(field.indicator2) if field.tag != "246" and field.indicator2 in tuple("123456789") else 0
    # Some records count wrongly, and would lose part of a word.
    if skipped and not (text[skipped - 1 : skipped].isalnum() and text[skipped : skipped + 1].isalnum()):
        return text[skipped:]
    first, _, rest = text.partition(" ")
    return rest if rest and first.lower() in ARTICLES else text


def _title_starts(fields: list[FieldView]) -> list[str]:
    """The first words of each title, without its article and with it, with its accents and without."""
    starts = []
    for field in fields[:3]:
        proper = (joined(field, "a") or joined(field, "bnp")).partition(" : ")[0].partition("[electronic")[0]
        for text in (_without_article(proper, field), proper):
            start = " ".join(search_text(text).split()[:_HEADING_WORDS])
            starts += [start, search_text(fold(start))] if not start.isascii() and fold(start).isascii() else [start]
    return starts


def _title_start_term(facts: Facts) -> tuple[Term, ...]:
    return _any_of(Role.TITLE, facts.derived(_main_title_starts), anchored=True, truncated=True)


def _main_title_starts(facts: Facts) -> list[str]:
    return _title_starts(facts.with_other_scripts("245"))


def _title_words(facts: Facts, codes: str) -> list[str]:
    return search_words(without_asides(" ".join(joined(field, codes) for field in facts.tagged("245")[:1])))


def _exact_year(facts: Facts) -> tuple[Term, ...]:
    return _any_of(Role.YEAR, [facts.derived(dates).main]) if facts.derived(_nearby_years) else ()


def _nearby_years(facts: Facts) -> tuple[Term, ...]:
    """The years in which a match could have been published."""
    found = facts.derived(dates)
    if not found.main.isdecimal() or len(found.others) > 3:
        return ()
    year = int(found.main)
    return _any_of(Role.YEAR, map(str, sorted({year - 1, year, year + 1, *found.others})))


def _author(facts: Facts) -> tuple[Term, ...]:
    """One word of the first usable name. A name with $b is skipped: its $a (United States) is on too many records."""
    for field in facts.tagged(*NAME_TAGS):
        name, is_person = joined(field, "a"), field.tag.endswith("00")
        found = search_words(name.partition(",")[0] if is_person else name)
        if found and (is_person or not field.get("b")):
            return _all_of(Role.AUTHOR, found[:1])
    return ()


def _publisher(facts: Facts) -> tuple[Term, ...]:
    return _all_of(Role.PUBLISHER, search_words(" ".join(joined(field, "b") for field in imprints(facts)[:1]))[:1])


def _narrowings(facts: Facts) -> tuple[tuple[Term, ...], ...]:
    """The terms to add when a search has too many hits, starting with those that a true match most surely has."""
    in_start = search_words(" ".join(facts.derived(_main_title_starts)))
    later_words = [word for word in _title_words(facts, "abnp") if word not in in_start]
    later_numbers = [word for word in later_words if word.isdecimal()]
    steps = (
        _any_of(Role.HOST, sorted(facts.derived(host_ids))),
        facts.derived(_nearby_years),
        facts.derived(_author),
        _all_of(Role.TITLE, dict.fromkeys(later_numbers[:3] + later_words[:3])),
        _publisher(facts),
    )
    return tuple(filter(None, steps))


def by_title(facts: Facts) -> Iterator[Search]:
    if start := facts.derived(_title_start_term):
        narrowings = facts.derived(_narrowings)
        is_short = len(start[0].values[0]) < _SHORT_TITLE
        yield Search(start + (_exact_year(facts) or (narrowings[0] if is_short and narrowings else ())), narrowings)


def by_title_words(facts: Facts) -> Iterator[Search]:
    """For a record whose title starts differently or is misspelt, or that gives another year or none."""
    proper, whole, author = _title_words(facts, "a"), _title_words(facts, "abnp"), facts.derived(_author)
    if not proper or not (author or facts.derived(_nearby_years)):
        return
    if author and facts.tagged("100"):
        # One word of each group is enough. A short title's last words may be only a part's label, so it has one group.
        # A long one may be cut short in the other record, which then still has its first words.
        first = search_words(" ".join(facts.derived(_main_title_starts)[0].split()[:2]))[:1]
        groups = [proper[:2] + first, proper[2:6] + first] if len(proper) > 5 else [proper[:3] + whole[:3]]
        words = (*(term for group in groups for term in _any_of(Role.TITLE, group)), *author)
    elif len(whole) in _FORGIVING_LENGTHS:
        # Either word of each pair will do, so that one may be misspelt.
        words = tuple(term for place in range(3) for term in _any_of(Role.TITLE, whole[place:6:3]))
    else:
        words = _all_of(Role.TITLE, [proper[0], *whole[:5]]) + (facts.derived(_nearby_years) if len(whole) < 3 else ())
    narrowings = (
        facts.derived(_nearby_years),
        _all_of(Role.TITLE, whole[:5]),
        facts.derived(_title_start_term),
        *facts.derived(_narrowings),
    )
    yield Search(tuple(dict.fromkeys(words)), tuple(filter(None, narrowings)))


def by_other_titles(facts: Facts) -> Iterator[Search]:
    if start := _any_of(Role.TITLE, _title_starts(facts.tagged("246")), anchored=True, truncated=True):
        narrowings = facts.derived(_narrowings)
        yield Search(start + (narrowings[0] if narrowings else ()), narrowings[1:])


def by_author_and_year(facts: Facts) -> Iterator[Search]:
    creator, years = facts.derived(_author) or _publisher(facts), facts.derived(_nearby_years)
    if creator and years and facts.derived(_title_start_term):
        yield Search(
            creator + years,
            tuple(filter(None, (_publisher(facts), facts.derived(_title_start_term), *facts.derived(_narrowings)))),
        )


def filed_under(facts: Facts) -> dict[Role, list[str]]:
    """The values by which the searches above should find this record."""
    title_fields = facts.with_other_scripts("245", "246")
    titles = [joined(field, "abnp") for field in title_fields]
    oclc, lccn = facts.derived(numbers.oclc_numbers), facts.derived(numbers.lccns)
    linked = facts.values("776", "xz")
    return {
        Role.CATALOGUE_ID: list(facts.derived(numbers.catalogue_ids)),
        Role.SOURCE_ID: _source_keys(facts),
        Role.SYSTEM_NUMBER: list(facts.derived(numbers.system_numbers)),
        Role.IDENTIFIER: [
            *_standard_numbers(facts, own=True),
            *_standard_numbers(facts, own=False),
            *(identifiers.isbn13(value) or identifiers.hyphenated_issn(value) for value in linked),
        ],
        Role.PUBLISHER_NUMBER: _publisher_numbers(facts),
        Role.OCLC: list(oclc.own | oclc.doubtful),
        Role.LCCN: list(lccn.own | lccn.doubtful),
        Role.TITLE: titles + list(map(_without_article, titles, title_fields)),
        Role.AUTHOR: [joined(field, "a") for field in facts.with_other_scripts(*NAME_TAGS)],
        Role.PUBLISHER: [joined(field, "b") for field in imprints(facts)],
        Role.YEAR: [facts.derived(dates).main],
        Role.HOST: list(facts.derived(host_ids)),
    }
