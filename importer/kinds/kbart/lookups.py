"""Asking the catalogue about one line: by online id, print id, DOI, and last by date, author and title."""

from importer.catalogue import Catalogue, SearchError
from importer.kinds.kbart.best import BestId, LookupHits, decide
from importer.kinds.kbart.catalogue_record import CatalogueRecord
from importer.kinds.kbart.line import TitleLine
from importer.profiles import Profile
from importer.rules.identity import is_deleted, valid_id
from matchers import identifiers
from matchers.api import Role, Term
from matchers.facts import Facts
from matchers.text import ARTICLES, search_text, search_words

_MOST_HITS = 100
_MOST_LINKS = 5
_TITLE_WORDS = 5


class Lookups:
    def __init__(self, catalogue: Catalogue, profile: Profile) -> None:
        self._catalogue = catalogue
        self._profile = profile
        self._conventions = profile.conventions

    async def best_for(self, line: TitleLine, provider: str) -> BestId:
        """Raises SearchError and OutageError."""
        found = LookupHits()
        online = {
            hit.id: hit
            for number in line.online_ids
            for hit in await self._with_number(number)
            if hit.is_electronic and number in hit.own_numbers
        }
        found.electronic["online_id"] = list(online.values())
        for number in line.print_ids:
            await self._by_print_id(number, found)
        if line.doi:
            hits = await self._search(Term(Role.IDENTIFIER, (line.doi.upper(),)))
            _sort_into(found, "doi", [hit for hit in hits if line.doi in hit.dois])
        decision = decide(line, found, provider, self._profile.kbart)
        if decision.best or decision.error or not line.is_monograph:
            return decision
        year = (Term(Role.YEAR, (line.year,)),) if line.year else ()
        hits = [hit for hit in await self._with_title(line.title, line.author, *year) if hit.is_described_by(line)]
        _sort_into(found, "date_author_title", [hit for hit in hits if hit.is_numbered_like(line)] or hits)
        return decide(line, found, provider, self._profile.kbart)

    async def _by_print_id(self, number: str, found: LookupHits) -> None:
        hits = await self._with_number(number)
        if not hits:
            return
        direct = [hit for hit in hits if number in hit.own_numbers]
        linked = {
            hit.id: hit for hit in hits if hit.is_electronic and hit not in direct and number in hit.linked_numbers
        }
        names_the_number = bool(linked)
        for printed in (hit for hit in direct if not hit.is_electronic):
            versions = await self._electronic_versions(printed)
            linked |= {version.id: version for version in versions}
            if not versions and not names_the_number:
                found.in_print[printed.id] = printed
        # The cell may have several numbers, and a record gets its points once.
        linked = {hit.id: hit for hit in found.electronic.get("print_id_linked", ())} | linked
        electronic = {
            hit.id: hit for hit in (*found.electronic.get("print_id_direct", ()), *direct) if hit.is_electronic
        }
        found.electronic["print_id_linked"] = list(linked.values())
        found.electronic["print_id_direct"] = [hit for hit in electronic.values() if hit.id not in linked]

    async def _electronic_versions(self, printed: CatalogueRecord) -> list[CatalogueRecord]:
        found = [
            hit for number in sorted(printed.linked_numbers)[:_MOST_LINKS] for hit in await self._with_number(number)
        ]
        for link in sorted(printed.linked_ids)[:_MOST_LINKS]:
            record_id = valid_id(link, self._profile)
            record = await self._catalogue.fetch(record_id) if record_id else None
            if record_id and record is not None and not is_deleted(record, self._profile):
                found.append(CatalogueRecord(record_id, Facts(record, self._conventions)))
        # Few catalogues index 776, so a link from the electronic record is looked for among those with the title.
        title, author = (" ".join(printed.facts.values(tag, "a")) for tag in ("245", "100"))
        found += await self._with_title(title, author, must_be_whole=False)
        return [hit for hit in found if hit.is_electronic and (printed.links_to(hit) or hit.links_to(printed))]

    async def _with_number(self, number: str) -> list[CatalogueRecord]:
        return await self._search(Term(Role.IDENTIFIER, tuple(identifiers.isbn_spellings(number))))

    async def _with_title(
        self, title: str, author: str, *more: Term, must_be_whole: bool = True
    ) -> list[CatalogueRecord]:
        words = search_text(title.partition(":")[0]).split()
        starts = [words, words[1:]] if len(words) > 1 and words[0].lower() in ARTICLES else [words]
        start = Term(Role.TITLE, tuple(" ".join(each[:_TITLE_WORDS]) for each in starts), anchored=True, truncated=True)
        surname = author.partition(",")[0].strip().rpartition(" ")[2]
        name = [Term(Role.AUTHOR, (word,)) for word in search_words(surname)[:1]]
        narrowing = filter(self._catalogue.can_search, (*name, *more))
        return await self._search(start, *narrowing, must_be_whole=must_be_whole)

    async def _search(self, *terms: Term, must_be_whole: bool = True) -> list[CatalogueRecord]:
        if not self._catalogue.can_search(terms[0]):
            return []
        hits = await self._catalogue.search(terms, limit=_MOST_HITS, known=())
        if must_be_whole and (hits.unusable or not hits.is_complete):
            cause = f"an unreadable record{hits.explanation}" if hits.unusable else f"more than {_MOST_HITS} records"
            raise SearchError(f"The lookup of {terms[0].values[0]!r} found {cause}", is_refusal=True)
        return list({hit.id: CatalogueRecord(hit.id, hit.facts) for hit in hits.candidates}.values())


def _sort_into(found: LookupHits, lookup: str, hits: list[CatalogueRecord]) -> None:
    found.electronic[lookup] = [hit for hit in hits if hit.is_electronic]
    found.in_print |= {hit.id: hit for hit in hits if not hit.is_electronic}
