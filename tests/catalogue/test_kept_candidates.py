from collections import Counter

import pytest

from importer.catalogue.kept_candidates import KeptCandidates


@pytest.mark.parametrize(("keeps_recurring", "expected"), [(True, 2), (False, 4)])
def test_a_candidate_that_recurs_is_kept_beyond_the_recent_ones(keeps_recurring, expected):
    readings = Counter()

    def read(data):
        readings[data] += 1
        return data.upper()

    kept = KeptCandidates(read, keeps_recurring=keeps_recurring)
    for turn in range(4):
        assert [kept.facts_of(b"owl"), kept.facts_of(b"owl")] == [b"OWL", b"OWL"]
        for number in range(3000):
            kept.facts_of(b"%d/%d" % (turn, number))

    assert readings[b"owl"] == expected
