"""Which route a line of a title list takes."""

from importer.catalogue import SearchError
from importer.decision.outcome import Accepted, Outcome, Reason, Verdict, rejection
from importer.kinds.kbart import records
from importer.kinds.kbart.best import BestId
from importer.kinds.kbart.line import IDENTIFIERS, Package, TitleLine, number_in
from importer.kinds.kbart.lookups import Lookups
from importer.kinds.kbart.numbers import fault_of, is_valid
from importer.kinds.kbart.outcome import Link, Route
from importer.problem import Problem, excerpt
from importer.rules.brief_records import is_issn
from matchers.text import squash

_REMEDY = "Put the right id in best_ppn, mend the line or the catalogue, or force the file"


async def resolve(outcome: Outcome, link: Link, package: Package, lookups: Lookups | None) -> Verdict:
    line = TitleLine(link.cells)
    link.id = line["best_ppn"] or None
    if package.bypass or lookups is None:
        link.route, link.reasons = Route.BYPASS, ["No lookups were asked for."]
        return Accepted()
    if link.id:
        link.reasons = ["The line came with its id."]
        return Accepted()
    decision = await _decision(line, package, lookups)
    link.reasons, link.lookup_failed = decision.reasons, decision.lookup_failed
    if decision.error:
        link.reasons.append(f"{decision.error}.")
        if not package.force:
            link.route = Route.ERROR
            return rejection(Reason.CONFLICT, "undecidable", decision.error, _REMEDY)
        outcome.warnings.append(Problem("undecidable", "", f"{decision.error}, so it has no id", "Link it by hand"))
    elif decision.best:
        link.id, link.is_print = decision.best.id, not decision.best.is_electronic
        if link.is_print and line.is_monograph:
            link.route = Route.CREATE_FROM_PRINT
            outcome.result = records.derived_record(decision.best, line, package.provider)
    elif line.is_monograph:
        link.route, outcome.result = Route.CREATE_NEW, records.brief_record(line, package.provider)
    return Accepted()


async def _decision(line: TitleLine, package: Package, lookups: Lookups) -> BestId:
    for column in IDENTIFIERS:
        if fault := fault_of(line[column]):
            return BestId(None, [], f"{column} {excerpt(line[column])} {fault}", lookup_failed=True)
    try:
        return await lookups.best_for(line, package.provider)
    except SearchError as error:
        return BestId(None, [], str(error), lookup_failed=True)


class NewBooks:
    """Two lines for one book give one record."""

    def __init__(self) -> None:
        # By hash, to keep a long list small: the line's position, and the hashes of its online ids.
        self._seen: dict[int, tuple[int, tuple[int, ...]]] = {}

    def admit(self, outcome: Outcome, link: Link) -> None:
        line = TitleLine(link.cells)
        # Other books may share a misprinted ISBN or a series' ISSN, so those count only with the description.
        numbers = [
            number if is_valid(number) and not is_issn(number) else (number, _description(line))
            for number in (*line.online_ids, *line.print_ids)
        ]
        keys = [hash(mark) for mark in (*numbers, line.doi, link.id) if mark] or [hash(_description(line))]
        online = tuple(map(hash, line.online_ids))
        for position, earlier_online in filter(None, map(self._seen.get, keys)):
            if not online or not earlier_online or set(online) & set(earlier_online):
                link.reasons.append(f"Line {position} already makes this book's record.")
                link.route, link.id, link.is_print, outcome.result = Route.LOAD, None, False, None
                return
        for key in keys:
            self._seen.setdefault(key, (outcome.position, online))


def _description(line: TitleLine) -> tuple[str, ...]:
    numbering = (number_in(line["monograph_volume"]), number_in(line["monograph_edition"]))
    return (squash(line.title), squash(line.author), line.year, *numbering)
