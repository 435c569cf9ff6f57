"""Does an index find the records that it should, and nothing for nonsense?"""

from collections import defaultdict
from dataclasses import replace

from importer.catalogue import SearchError, cql
from importer.control.check_result import CheckResult
from importer.control.proof.samples import Prober, Sample
from importer.control.proof.terms import HYPHENATED_ISBN, terms_of
from importer.problem import excerpt
from importer.profiles.model import Sru
from matchers.api import Role, Term

NONSENSE_NUMBER = 1987654321  # Digits suit every kind of index, and these fit a database's integer.
_NONSENSE = {"year": "3917", "title": "zqxjkvwq", "author": "zqxjkvwq", "publisher": "zqxjkvwq"}
_TRIES = 3  # One odd record does not condemn an index.


def indexes_of(server: Sru) -> list[tuple[str, str]]:
    """Each index but the id's, with what it is for."""
    named = server.indexes.model_dump(exclude={"id"}) | server.key_indexes
    return [(index, purpose) for purpose, index in named.items() if index]


class IndexProof:
    def __init__(self, prober: Prober, samples: list[Sample], *, ids_work: bool) -> None:
        self._prober = prober
        self._samples = samples
        self._ids_work = ids_work

    async def check(self, index: str, purpose: str, server: Sru) -> CheckResult:
        """Raises OutageError."""
        name = f"SRU index {index} ({purpose})"
        remedy = f'Set sru.indexes.{purpose} in the profile to the server\'s own index, or to "" if it has none'
        if purpose in server.key_indexes:
            remedy = f'Set sru.key_indexes."{purpose}" in the profile to the server\'s own index'
        kinds = self._cases_by_kind(purpose, server)
        nonsense = f"{index}={_NONSENSE.get(purpose, NONSENSE_NUMBER)}"
        try:
            if total := (await self._prober.ask(nonsense, count=1)).total:
                return CheckResult(name, False, f"The nonsense search {nonsense} has hits ({total:,})", remedy)
            for kind, cases in kinds.items():
                if miss := await self._miss(kind, cases[:_TRIES], server):
                    return CheckResult(name, False, miss, await self._other_remedy(kind, cases[0], server) or remedy)
        except SearchError as error:
            other = await self._other_remedy("", kinds["a title"][0], server) if "a title" in kinds else ""
            return CheckResult(name, False, str(error).rstrip("."), other or remedy)
        return CheckResult(name, cause="" if kinds else "accepted, but no record at hand has a value to try")

    def _cases_by_kind(self, purpose: str, server: Sru) -> dict[str, list[tuple[Sample, Term]]]:
        kinds = defaultdict(list)
        for sample in self._samples if self._ids_work or purpose != Role.CATALOGUE_ID else ():
            for kind, term in terms_of(sample, purpose, server):
                if cql.alternatives(term, server):
                    kinds[kind].append((sample, term))
        return dict(kinds)

    async def _miss(self, kind: str, cases: list[tuple[Sample, Term]], server: Sru) -> str:
        for sample, term in cases:
            if await self._finds(sample, term, server):
                return ""
        sample, term = cases[0]
        query = cql.queries((term,), server)[0]
        return f"The search {query} does not find the record {excerpt(sample.title)}, which has {kind}"

    async def _finds(self, sample: Sample, term: Term, server: Sru) -> bool:
        for query in cql.queries((term,), server):
            reply = await self._prober.ask(query)
            if any(map(sample.is_same_as, self._prober.samples_in(reply))):
                return True
            if reply.total > len(reply.hits) and await self._is_among_hits(sample, term, server):
                return True
        return False

    async def _is_among_hits(self, sample: Sample, term: Term, server: Sru) -> bool:
        if not self._ids_work:
            return True  # It cannot be told, and the id has failed its own check.
        for clause in cql.alternatives(term, server):
            if (await self._prober.ask(f"{clause} and {self._prober.by_id(sample.id)}", count=1)).total:
                return True
        return False

    async def _other_remedy(self, kind: str, case: tuple[Sample, Term], server: Sru) -> str:
        """The index may be right, and the way of asking it wrong."""
        sample, term = case
        trials = []
        if kind == HYPHENATED_ISBN and not server.hyphenated_isbns:
            trials.append(("sru.hyphenated_isbns = true", term, server.model_copy(update={"hyphenated_isbns": True})))
        if term.anchored and server.anchoring:
            trials.append(("sru.anchoring = false", replace(term, anchored=False, truncated=False), server))
        for setting, other_term, other_server in trials:
            try:
                if await self._finds(sample, other_term, other_server):
                    return f"Set {setting} in the profile"
            except SearchError:
                continue
        return ""
