"""The only place where text becomes CQL."""

import re
from itertools import product

from stdnum import isbn

from importer.profiles.model import Sru
from matchers.api import Role, Term
from matchers.text import search_words

_DIGITS = re.compile("[0-9]+")
_ISBN = re.compile("97[89][0-9]{10}|[0-9]{9}[0-9X]")
_ISSN = re.compile("[0-9]{4}-[0-9]{3}[0-9X]")
_SPECIAL = re.compile(r'["\\*?^]')
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f]")
_STARTS_WITH_BOOLEAN = re.compile(r"(and|or|nor|not)\b", re.IGNORECASE)
_TEXT_ROLES = (Role.TITLE, Role.AUTHOR, Role.PUBLISHER)
_LENGTH_LIMITED_ROLES = (Role.IDENTIFIER, Role.PUBLISHER_NUMBER)
_MOST_WORDS = 5
_LONGEST_VALUE = 300


def quoted(text: str, before: str = "", after: str = "") -> str:
    if _DIGITS.fullmatch(text) and not before + after:
        return text
    escaped = _SPECIAL.sub(r"\\\g<0>", _UNPRINTABLE.sub(" ", text))
    return f'"{before}{escaped}{after}"'


def alternatives(term: Term, server: Sru) -> dict[str, int]:
    """A clause for each value that the server can take, with that value's length."""
    longest = server.identifier_characters if term.role in _LENGTH_LIMITED_ROLES else _LONGEST_VALUE
    values = [value for value in term.values if value.strip()]
    if term.truncated:
        values = [value[:longest] for value in values]
    indexes = {value: _index_for(term, value, server) for value in values}
    if term.role is Role.IDENTIFIER and server.hyphenated_isbns:
        indexes |= {isbn.format(value): indexes[value] for value in values if _ISBN.fullmatch(value)}
    return {
        _clause(index, value, term, server): len(value)
        for value, index in indexes.items()
        if index and len(value) <= longest
    }


def _index_for(term: Term, value: str, server: Sru) -> str:
    if term.role is Role.KEY:
        return _index_for_key(term.key, server)
    if term.role is Role.IDENTIFIER and server.indexes.isbn and _ISBN.fullmatch(value):
        return server.indexes.isbn
    if term.role is Role.IDENTIFIER and server.indexes.issn and _ISSN.fullmatch(value):
        return server.indexes.issn
    return str(getattr(server.indexes, term.role))


def _index_for_key(key: str, server: Sru) -> str:
    return server.key_indexes.get(key) or (server.indexes.system_number if key.startswith("035") else "")


def _clause(index: str, value: str, term: Term, server: Sru) -> str:
    # Aleph's headings index fails on a leading boolean word, and can crash on a very short truncated term.
    can_truncate = server.truncation and len(value) >= server.shortest_truncated
    can_anchor = server.anchoring and not _STARTS_WITH_BOOLEAN.match(value) and (can_truncate or not term.truncated)
    if term.anchored and can_anchor:
        return f"{index}={quoted(value, '^', '*' if term.truncated else '')}"
    if term.role in _TEXT_ROLES and " " in value:
        # A phrase is slow, and misses a title that has punctuation between the words.
        words = search_words(value)[:_MOST_WORDS] or [value]
        return _joined("and", [f"{index}={quoted(word)}" for word in sorted(words)], server)
    return f"{index}={quoted(value, after='*' if term.truncated and can_truncate and not term.anchored else '')}"


def queries(terms: tuple[Term, ...], server: Sru) -> list[str]:
    """One query, or several if it has more identifiers than the server takes at once, or would need brackets."""
    if server.brackets or (len(terms) == 1 and terms[0].role not in _TEXT_ROLES):
        groups = [_grouped(term, server) for term in terms]
    else:
        groups = [list(alternatives(term, server)) for term in terms]
    return [" and ".join(clauses) for clauses in product(*groups)]


def _grouped(term: Term, server: Sru) -> list[str]:
    groups: list[list[str]] = [[]]
    used = 0
    for clause, length in alternatives(term, server).items():
        if term.role in _LENGTH_LIMITED_ROLES and used + length > server.identifier_characters:
            groups.append([])
            used = 0
        groups[-1].append(clause)
        used += length
    return [_joined("or", group, server) for group in groups]


def _joined(operator: str, clauses: list[str], server: Sru) -> str:
    joined = f" {operator} ".join(clauses)
    return f"({joined})" if len(clauses) > 1 and server.brackets else joined  # Alma refuses one clause in brackets.


def excluding(query: str, ids: list[str], server: Sru) -> str:
    left_out = ids[max(0, len(ids) - server.exclusions) :] if server.indexes.id else []
    return " not ".join([query, *(f"{server.indexes.id}={quoted(record_id)}" for record_id in left_out)])
