"""Finds a record's matches by the profile's match keys, in place of the matcher packages."""

from pymarc import Record

from importer.decision.outcome import Matching, Reason, Rejected, SimilarRecord, rejection
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import wire_of
from importer.pipeline.duplicates import DuplicateFinder
from importer.problem import UsageError
from importer.profiles import Profile
from importer.profiles.load_rules import MatchKey
from importer.rules import match_keys
from matchers.api import Role
from matchers.engine import Candidate, PackageReport, Searchable
from matchers.facts import Facts
from matchers.scoring import Evidence, Score

_SPECIMENS = {"isbn": "9780000000002", "issn": "0000-0000"}  # The form of a number may choose its index.
_MOST_HITS = 50
_CERTAIN = 20.0  # Points.
_DESCRIPTION = "description"


class KeyFinder:
    def __init__(self, profile: Profile, by_description: DuplicateFinder) -> None:
        self._profile = profile
        self._keys = profile.matching.keys
        self._by_description = by_description

    def facts(self, record: Record | WireRecord) -> Facts:
        return self._by_description.facts(record)

    def require_indexes(self, catalogue: Searchable) -> None:
        """Raises UsageError. Without an index, every record would seem to be new."""
        for key in self._keys:
            term = match_keys.term_for(key, [_SPECIMENS.get(key.kind, "1")])
            if key.kind == _DESCRIPTION or catalogue.can_search(term):
                continue
            setting = f"sru.indexes.{Role.SYSTEM_NUMBER if key.prefix else term.role}"
            if key.place:
                setting = f'sru.key_indexes."{key.text}"'
            raise UsageError(
                f"Profile {self._profile.name}: there is no SRU index for the match key {key.text!r}. "
                f"Name your catalogue's index for it in {setting}."
            )

    def has_a_key(self, facts: Facts) -> bool:
        return any(key.kind == _DESCRIPTION or match_keys.values_of(key, facts) for key in self._keys)

    async def find(self, facts: Facts, catalogue: Searchable) -> tuple[Matching, Rejected | None]:
        """By the first key that finds anything. Also a refusal, if the search may have missed a match."""
        matching = Matching([], [], [])
        for key in self._keys:
            if key.kind == _DESCRIPTION:
                found, doubt = await self._by_description.find(facts, catalogue)
            else:
                found, doubt = await self._find_by(key, facts, catalogue)
            matching = Matching(
                found.matches, matching.near_misses + found.near_misses, matching.reports + found.reports
            )
            if matching.matches or doubt:
                return matching, doubt
        return matching, None

    async def _find_by(self, key: MatchKey, facts: Facts, catalogue: Searchable) -> tuple[Matching, Rejected | None]:
        values = match_keys.values_of(key, facts)
        term = match_keys.term_for(key, list(values.values()))
        if not catalogue.can_search(term):
            return Matching([], [], [PackageReport(key.text, searched=False)]), None
        hits = await catalogue.search((term,), limit=_MOST_HITS, known=())
        # An index may be looser than the key, so each hit must have the value itself.
        matches = list(filter(None, (_as_match(key, values, candidate) for candidate in hits.candidates)))
        report = PackageReport(
            key.text, True, tuple(match.id for match in matches), len(hits.candidates), hits.unusable
        )
        doubt = None
        if not hits.is_complete or hits.unusable:
            cause = (
                f"a record that cannot be read{hits.explanation}"
                if hits.unusable
                else f"more than {_MOST_HITS} records"
            )
            message = f"The search by the match key {key.text!r} found {cause}."
            doubt = rejection(Reason.CONFLICT, "key_search", message, "Look the record up in the catalogue yourself")
        return Matching(matches, [], [report]), doubt


def _as_match(key: MatchKey, values: dict[str, str], candidate: Candidate) -> SimilarRecord | None:
    theirs = match_keys.values_of(key, candidate.facts)
    shared = next((value for value in values if value in theirs), None)
    if shared is None:
        return None
    evidence = Evidence(f"match key {key.text}", "same", values[shared], theirs[shared], _CERTAIN)
    score = Score(f"the key {key.text}", 1.0, _CERTAIN, True, (evidence,))
    return SimilarRecord(candidate.id, wire_of(candidate.facts), score)
