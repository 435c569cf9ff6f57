"""The only place where text becomes CQL."""

import re
from itertools import product

from importer.profiles.model import Sru
from matchers.api import Role, Term
from matchers.text import search_words

_DIGITS = re.compile("[0-9]+")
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
    index = _index_for_key(term.key, server) if term.role is Role.KEY else getattr(server.indexes, term.role)
    if not index:
        return {}
    longest = server.identifier_characters if term.role in _LENGTH_LIMITED_ROLES else _LONGEST_VALUE
    values = [value for value in term.values if value.strip()]
    if term.truncated:
        values = [value[:longest] for value in values]
    return {_clause(index, value, term, server): len(value) for value in values if len(value) <= longest}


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
        return _joined("and", [f"{index}={quoted(word)}" for word in sorted(words)])
    return f"{index}={quoted(value, after='*' if term.truncated and can_truncate and not term.anchored else '')}"


def queries(terms: tuple[Term, ...], server: Sru) -> list[str]:
    """One query, or several if it has more identifiers than the server takes at once."""
    groups = [_grouped(term, server) for term in terms]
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
    return [_joined("or", group) for group in groups]


def _joined(operator: str, clauses: list[str]) -> str:
    return clauses[0] if len(clauses) == 1 else f"({f' {operator} '.join(clauses)})"


def excluding(query: str, ids: list[str], server: Sru) -> str:
    left_out = ids[max(0, len(ids) - server.exclusions) :] if server.indexes.id else []
    return " not ".join([query, *(f"{server.indexes.id}={quoted(record_id)}" for record_id in left_out)])
