"""OAI-PMH 2.0 repositories."""

import re
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime, timedelta

from importer.harvest import dublin_core
from importer.harvest.api import Found, Visit
from importer.harvest.downloads import Downloader, HarvestError
from importer.harvest.record_identity import digest
from importer.harvest.source_kinds.oai_pages import ListTooLongError, OaiError, OaiPage, request_page, text_at
from importer.marc.marcxml import read_element
from importer.marc.safexml import Element, local_name, restore
from importer.marc.xmltext import without_forbidden
from importer.problem import Problem, UsageError

_RESTARTS = 3
_DAY, _SECOND = timedelta(days=1), timedelta(seconds=1)


def check_dates(options: Mapping[str, str]) -> None:
    for name in options.keys() & {"from", "until"}:
        if _moment(options[name]) is None:
            raise UsageError(f"{name} is {options[name]!r}. Write it as 2025-01-31 or 2025-01-31T12:00:00Z.")
    if options.get("from", "")[:10] > options.get("until", "9")[:10]:
        raise UsageError("from is after until. Swap them.")


async def best_prefix(url: str, web: Downloader) -> str:
    page = await request_page(url, {"verb": "ListMetadataFormats"}, web, lambda _: None)
    offered = {
        text_at(each, "metadataPrefix"): text_at(each, "metadataNamespace")
        for each in page.root.iter("{*}metadataFormat")
    }
    marc = [
        prefix
        for prefix, namespace in offered.items()
        if "unimarc" not in prefix.lower()
        and re.search("(?i)marc21|marc_?xml|marcxchange|^marc ", f"{prefix} {namespace}")
    ]
    return min(marc, key=lambda prefix: (prefix not in ("marc21", "marcxml"), len(prefix)), default="oai_dc")


async def harvest(visit: Visit) -> AsyncIterator[Found]:
    options = visit.options
    identity = await request_page(visit.url, {"verb": "Identify"}, visit.web, visit.report)
    granularity = options.get("granularity") or identity.text("Identify/granularity")
    lister = _RecordLister(visit, identity, _SECOND if granularity == "seconds" or "hh" in granularity else _DAY)
    start, end = _moment(visit.position.get("from") or options.get("from", "")), _moment(options.get("until", ""))
    if end and "T" not in options["until"]:
        end += _DAY - _SECOND
    if start and end and start > end:
        return
    async for found in lister.records_between(start, end):
        yield found
    if lister.is_complete and lister.began:
        visit.position["from"] = (lister.began - lister.unit).isoformat()
        visit.saw_everything = not (start or end)


def _moment(text: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)


class _RecordLister:
    def __init__(self, visit: Visit, identity: OaiPage, unit: timedelta) -> None:
        self.unit = unit
        self.began: datetime | None = None  # By the server's clock.
        self.is_complete = True
        self._visit = visit
        self._earliest = _moment(identity.text("Identify/earliestDatestamp")) or datetime(1970, 1, 1, tzinfo=UTC)
        self._now = _moment(identity.text("responseDate")) or datetime.now(UTC)
        self._restarts = 0

    async def records_between(self, start: datetime | None, end: datetime | None) -> AsyncIterator[Found]:
        """The records changed in this span. A span that the server finds too long is halved."""
        windows = [(start, end)]
        while windows:
            start, end = windows.pop()
            try:
                async for found in self._pages(start, end):
                    yield found
            except ListTooLongError:
                low, high = start or self._earliest, end or self._now
                if high - low < self.unit:
                    raise
                middle = low + (high - low) // self.unit // 2 * self.unit
                windows += [(middle + self.unit, end), (low, middle)]
            except OaiError as error:
                if error.code != "badResumptionToken" or self._restarts == _RESTARTS:
                    raise
                self._restarts += 1
                windows.append((start, end))

    async def _pages(self, start: datetime | None, end: datetime | None) -> AsyncIterator[Found]:
        visit, date_format = self._visit, "%Y-%m-%d" if self.unit == _DAY else "%Y-%m-%dT%H:%M:%SZ"
        prefix = {"metadataPrefix": visit.options.get("prefix", "oai_dc")}
        limits = {
            "set": visit.options.get("set"),
            "from": start and f"{start:{date_format}}",
            "until": end and f"{end:{date_format}}",
        }
        arguments = prefix | {name: value for name, value in limits.items() if value}
        wants_prefix = visit.options.get("prefix_with_token", "").lower() in ("1", "true", "yes")
        seen: set[str] = set()
        while True:
            page = await request_page(visit.url, {"verb": "ListRecords"} | arguments, visit.web, visit.report)
            self.began = self.began or _moment(page.text("responseDate"))
            records = page.root.findall("{*}ListRecords/{*}record")
            for element in records:
                if found := self._found(element, page):
                    yield found
            if not (token := page.text("ListRecords/resumptionToken")):
                return
            # Some servers send the same token for every page, so a loop is recognised by repeated records.
            page_digest = digest(" ".join(text_at(element, "header/identifier") for element in records) or token)
            if page_digest in seen:
                visit.report("The repository sent a page again, so the list was ended there. The position is kept.")
                self.is_complete = False
                return
            seen.add(page_digest)
            arguments = {"resumptionToken": token} | (prefix if wants_prefix else {})

    def _found(self, element: Element, page: OaiPage) -> Found | None:
        key, header = text_at(element, "header/identifier"), element.find("{*}header")
        if header is None or not key:
            self._visit.report(f"The record at line {element.sourceline} of a page has no identifier.")
            return None
        if header.get("status") == "deleted":
            return Found(key, is_deleted=True)
        if page.has_stand_ins:
            self._restore_stand_ins(element, key)
        try:
            return self._content(element, key)
        except HarvestError as error:
            self._visit.report(f"{key}: {error}")
            return Found(key)

    def _content(self, element: Element, key: str) -> Found:
        content = element.find("{*}metadata/*")
        if content is None:
            raise HarvestError("It is live but has no metadata. Tell the repository.")
        marc = [each for each in content.iter("{*}record") if each.find("{*}datafield") is not None]
        if not marc:
            return _from_dublin_core(content, key)
        bibliographic = next((each for each in marc if each.get("type") != "Holdings"), marc[0])
        entry = read_element(bibliographic, has_stand_ins=False)
        if entry.record is None:
            raise HarvestError(str(entry.problem))
        for warning in entry.warnings:
            self._visit.report(f"{key}: {warning}")
        return Found(key, entry.record)

    def _restore_stand_ins(self, element: Element, key: str) -> None:
        warnings: list[Problem] = []
        for part in element.iter():
            if part.text and not part.text.isascii():
                part.text = without_forbidden(restore(part.text, warnings))
        for warning in warnings:
            self._visit.report(f"{key}: {warning.cause}. That was mended; check the record.")


def _from_dublin_core(content: Element, key: str) -> Found:
    elements = defaultdict(list)
    for part in content.iter("{http://purl.org/dc/elements/1.1/}*", "{http://purl.org/dc/terms/}*"):
        elements[local_name(part)].append("".join(map(str, part.itertext())).strip())
    if not elements:
        raise HarvestError("Its metadata is neither MARCXML nor Dublin Core. Choose another prefix.")
    files = tuple(filter(dublin_core.is_file, elements["identifier"]))
    return Found(key, dublin_core.to_marc(elements), links=files)
