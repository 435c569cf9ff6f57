"""The search keys under which a record is filed in an SQLite catalogue, and the queries that find them."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from importer.marc.wire_facts import WireFacts, wire_of
from importer.profiles import Profile
from importer.profiles.load_rules import MatchKey
from importer.rules import match_keys
from matchers.api import Role, Term
from matchers.facts import Conventions, Facts
from matchers.searches import filed_under
from matchers.text import fold, search_text

# Raise this when `filed_under` or `_tokens` changes. An older index then has its keys made again from its records.
KEYS_VERSION = 2
_TEXT_ROLES = (Role.TITLE, Role.AUTHOR, Role.PUBLISHER)
_HEADING_LENGTH = 80


@dataclass(frozen=True)
class FilingRules:
    """What the keys depend on. A catalogue that serves several profiles files each record for all of them."""

    version: int
    conventions: tuple[Conventions, ...]
    keys: tuple[str, ...]

    @classmethod
    def of(cls, profile: Profile) -> "FilingRules":
        keys = sorted(key.text for key in profile.matching.keys if match_keys.needs_own_filing(key))
        return cls(KEYS_VERSION, (profile.conventions,), tuple(keys))

    def joined_with(self, other: "FilingRules") -> "FilingRules":
        """Equal to these rules if they serve the other's searches already."""
        conventions = tuple(dict.fromkeys(self.conventions + other.conventions))
        return FilingRules(other.version, conventions, tuple(dict.fromkeys(self.keys + other.keys)))

    @cached_property
    def _match_keys(self) -> list[MatchKey]:
        return [MatchKey(text, {}) for text in self.keys]

    def tokens_of(self, facts: Facts) -> str:
        filed = {(Role.KEY, value) for key in self._match_keys for value in match_keys.values_of(key, facts).values()}
        for conventions in self.conventions:
            seen_so = facts if facts.conventions == conventions else WireFacts(wire_of(facts), conventions)
            filed.update((role, value) for role, values in filed_under(seen_so).items() for value in values)
        return " ".join({token for role, value in filed for token in _tokens(role, value)})


def is_searchable(term: Term) -> bool:
    return any(map(_words, term.values))


@lru_cache(maxsize=1 << 9)  # The same terms go to the catalogue, and then to the job's earlier records.
def choices_of(term: Term) -> tuple[tuple[str, ...], ...]:
    """A record has the term if it has every token of one choice. Of a truncated term, the last is only a start."""
    filed = (_tokens(term.role, value) for value in term.values if _words(value))
    return tuple(sorted({(whole,) if term.anchored or not words else tuple(words) for whole, *words in filed}))


def fts_query(terms: tuple[Term, ...]) -> str:
    return " AND ".join(map(_query_for, terms))


@cache
def heading_prefix(role: Role) -> str:
    """How the token for a whole value starts."""
    return f"{role.replace('_', '')}0"


@lru_cache(maxsize=1 << 10)
def _words(value: str) -> tuple[str, ...]:
    return tuple(search_text(fold(value)).split())


def _tokens(role: Role, value: str) -> list[str]:
    """The whole value, and for text each of its words."""
    words = _words(value)
    if role not in _TEXT_ROLES:
        return [heading_prefix(role) + "".join(words)] if words else []
    word_prefix = role + "1"
    return [heading_prefix(role) + "".join(words)[:_HEADING_LENGTH], *[word_prefix + word for word in words]]


def _query_for(term: Term) -> str:
    # A token holds only letters and digits, so nothing in it is FTS5 syntax.
    star = "*" if term.truncated else ""
    choices = ['("' + '" AND "'.join(choice) + f'"{star})' for choice in choices_of(term)]
    return f"({' OR '.join(choices)})"
