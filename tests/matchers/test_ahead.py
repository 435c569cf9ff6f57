import asyncio
from random import Random

import pytest

from importer.catalogue import SearchError
from importer.marc.wire import to_pymarc
from matchers.api import Feature, MatcherPackage, Role, Search, Term
from matchers.engine import Candidate, Hits, Matcher
from matchers.facts import Facts
from tests.rig.records import book

FACTS = Facts(to_pymarc(book()))
WORDS = "abcd"


def package(word, prior):
    search = Search((Term(Role.TITLE, (word,)),), ((Term(Role.YEAR, ("2000",)),),))
    silent = Feature("silent", lambda *_: None, {"same": 1})
    return MatcherPackage(name=word, searches=(lambda _: [search],), features=(silent,), prior=prior, max_candidates=3)


class Shelf:
    """By a title word: the ids that it finds, with "" for an unreadable hit, or None if the search is refused."""

    def __init__(self, found, searches_ahead):
        self.found, self.searches_ahead = found, searches_ahead
        self.under_way = self.most_at_once = 0

    def can_search(self, term):
        return True

    async def search(self, terms, *, limit, known):
        self.under_way += 1
        self.most_at_once = max(self.most_at_once, self.under_way)
        await asyncio.sleep(0)
        self.under_way -= 1
        if (found := self.found[terms[0].values[0]]) is None:
            raise SearchError(f"refused {terms}", is_refusal=True)
        ids = [each for each in found[:: len(terms)] if each not in known]
        read = ids[:limit]
        return Hits([Candidate(each, FACTS) for each in read if each], ids == read, read.count(""))


async def result(matcher, shelf):
    try:
        return await matcher.match(FACTS, shelf)
    except SearchError as error:
        return str(error)


@pytest.mark.parametrize("stop_when_found", [True, False])
async def test_searching_ahead_gives_the_plain_result(stop_when_found):
    random, tasks = Random(1), asyncio.all_tasks()
    for _ in range(300):
        packages = tuple(package(word, random.choice([-5, -5, 1, 5])) for word in WORDS)
        matcher = Matcher(packages, stop_when_found=stop_when_found)
        found = {word: random.sample([*"1234567", ""], random.randrange(8)) for word in WORDS}
        found |= {word: None for word in WORDS if random.random() < 0.1}

        assert await result(matcher, Shelf(found, 4)) == await result(matcher, Shelf(found, 0))
        assert asyncio.all_tasks() == tasks


@pytest.mark.parametrize(("ahead", "at_once"), [(0, 1), (3, 3), (9, 4)])
async def test_as_many_searches_go_together_as_the_catalogue_allows(ahead, at_once):
    shelf = Shelf({word: [] for word in WORDS}, ahead)

    await Matcher(tuple(package(word, -5) for word in WORDS)).match(FACTS, shelf)

    assert shelf.most_at_once == at_once
