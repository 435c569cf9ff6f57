"""How full a record's description is, whatever its leader/17 claims."""

import re

from importer.merge.wording import numbering
from matchers.facts import Facts

_UNKNOWN = re.compile(r"not identified|\bs\. ?[ln]\b", re.IGNORECASE)
_SUBJECTS = ("600", "610", "611", "630", "648", "650", "651", "655")
_NAMES = ("100", "110", "111", "130", "700", "710", "711")


def elements_described(facts: Facts) -> int:
    """How many of the eight elements of a full description the record has."""

    def imprint_has(code: str) -> bool:
        return any(not _UNKNOWN.search(value) for tag in ("260", "264") for value in facts.values(tag, code))

    elements = (
        not " ".join(facts.values("245", "a")).isupper(),
        facts.fields(*_NAMES) or facts.values("245", "c"),
        imprint_has("a"),
        imprint_has("b"),
        imprint_has("c"),
        numbering(" ".join(facts.values("300", "a"))),
        facts.values("300", "b") or facts.values("300", "c"),
        facts.fields(*_SUBJECTS),
    )
    return sum(map(bool, elements))
