"""The terms by which an index should find a record, as matching would make them."""

import re
from collections.abc import Iterator

from importer.control.proof.samples import Sample
from importer.profiles.model import Sru
from matchers import identifiers, searches
from matchers.api import Role, Term
from matchers.facts import Facts
from matchers.text import search_words

HYPHENATED_ISBN = "a hyphenated ISBN"
_KEY_PLACE = re.compile(r"(\w{3})(?: ?\$(\w))?")
_KEY_PREFIX = re.compile(r"\(.+\)")


def terms_of(sample: Sample, purpose: str, server: Sru) -> Iterator[tuple[str, Term]]:
    """`purpose` is a key of sru.indexes or sru.key_indexes.

    Each term comes with its kind, because an index may hold one kind and lack another, such as 260 but not 264.
    """
    facts = sample.facts
    if purpose in server.key_indexes:
        yield from _first(purpose, Role.KEY, _key_values(facts, purpose), key=purpose)
    elif purpose in ("identifier", "isbn", "issn"):
        if purpose == ("isbn" if server.indexes.isbn else "identifier"):
            yield from _isbn_terms(facts)
        if purpose == ("issn" if server.indexes.issn else "identifier"):
            yield from _first("an ISSN", Role.IDENTIFIER, [*map(identifiers.hyphenated_issn, facts.values("022", "a"))])
    elif purpose == Role.TITLE:
        yield from (("a title", search.terms[0]) for search in searches.by_title(facts))
    elif purpose == Role.CATALOGUE_ID:
        yield from _first("an id", Role.CATALOGUE_ID, [sample.id])
    else:
        yield from _filed_terms(facts, Role(purpose))


def _first(kind: str, role: Role, values: list[str], key: str = "") -> Iterator[tuple[str, Term]]:
    for value in [value for value in values if value.strip()][:1]:
        yield kind, Term(role, (value,), anchored=role is Role.PUBLISHER_NUMBER, key=key)


def _isbn_terms(facts: Facts) -> Iterator[tuple[str, Term]]:
    for printed in facts.values("020", "a")[:1]:
        if identifiers.is_valid_isbn(number := identifiers.isbn13(printed)):
            kind = HYPHENATED_ISBN if "-" in printed[:10] else "an ISBN"
            yield kind, Term(Role.IDENTIFIER, tuple(identifiers.isbn_spellings(number)))


def _key_values(facts: Facts, key: str) -> list[str]:
    if prefix := _KEY_PREFIX.search(key):
        return [value for value in facts.values("035", "a") if value.startswith(prefix[0])]
    if not (place := _KEY_PLACE.match(key)):
        return []
    stated = facts.values(place[1], place[2]) if place[2] else [facts.control(place[1])]
    return [value.strip().rstrip(" .,:;/=") for value in stated]


def _filed_terms(facts: Facts, role: Role) -> Iterator[tuple[str, Term]]:
    values, kind = sorted(searches.filed_under(facts)[role]), "such a value"
    # Matching also takes numbers from 001 and from cancelled ones, which an index need not hold.
    if role is Role.SYSTEM_NUMBER:
        values = [value for value in values if value in facts.values("035", "a")]
    elif role is Role.OCLC:
        values = list(map(identifiers.oclc_number, facts.values("035", "a")))
    elif role is Role.LCCN:
        values = list(map(identifiers.lccn, facts.values("010", "a")))
    elif role is Role.AUTHOR:
        values = search_words(" ".join(facts.values("100", "a") or values[:1]).partition(",")[0])
    elif role is Role.PUBLISHER:
        values = search_words(" ".join(facts.values("260", "b") or facts.values("264", "b")))
    elif role is Role.YEAR:
        values = [year for year in values if year.isdecimal()]
    if role in (Role.YEAR, Role.PUBLISHER):
        if not facts.fields("260", "264"):
            return
        kind = "its imprint in 260" if facts.fields("260") else "its imprint in 264"
    yield from _first(kind, role, values)
