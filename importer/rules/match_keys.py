"""A record's values for a match key, each normalised as its kind asks."""

from importer.profiles.language.selector import comparable
from importer.profiles.load_rules import MatchKey
from matchers import identifiers
from matchers.api import Role, Term
from matchers.facts import Facts
from matchers.features import numbers

_ROLES = {"oclc": Role.OCLC, "isbn": Role.IDENTIFIER, "issn": Role.IDENTIFIER, "lccn": Role.LCCN}
_OWN_NUMBERS = {"isbn": numbers.isbns, "issn": numbers.issns, "lccn": numbers.lccns}
_MOST_VALUES = 100


def values_of(key: MatchKey, facts: Facts) -> dict[str, str]:
    """From each value as it is compared, to how it is searched for."""
    if key.kind == "oclc":
        oclc = facts.derived(numbers.oclc_numbers)
        return {number: number for number in (*sorted(oclc.own), *sorted(oclc.doubtful))}
    if key.kind in _OWN_NUMBERS:
        return {number: number for number in sorted(facts.derived(_OWN_NUMBERS[key.kind]).own)}
    if key.prefix:
        pairs = filter(None, map(identifiers.system_number, numbers.stated_numbers(facts)))
        own = [number for system, number in pairs if system.casefold() == key.prefix.casefold()]
        return {comparable(number): f"({key.prefix}){number}" for number in own if comparable(number)}
    if key.place is None:
        return {}
    tag, code = key.place.tag, key.place.codes
    if len(code) > 1:  # All of them must agree. The first is the one that an index knows.
        fields = [field for field in facts.fields(tag) if field.get(code[0])]
        return {
            " | ".join(comparable(field.get(each) or "") for each in code): field[code[0]].strip() for field in fields
        }
    stated = facts.values(tag, code) if code else [facts.control(tag)]
    return {comparable(value): value.strip().rstrip(" .,:;/=") for value in stated if comparable(value)}


def term_for(key: MatchKey, values: list[str]) -> Term:
    values = values[:_MOST_VALUES]
    if key.kind == "isbn":
        values = [spelling for value in values for spelling in identifiers.isbn_spellings(value)]
    if key.kind in _ROLES:
        return Term(_ROLES[key.kind], tuple(values))
    return Term(Role.KEY, tuple(values), key=key.text)


def needs_own_filing(key: MatchKey) -> bool:
    """Whether a local index files records under it only for a profile that has it."""
    return bool(key.prefix or key.place)
