"""One OAI-PMH request, with retries and repairs for the faults that servers' answers have."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass

import httpx

from importer.harvest.downloads import TRIES, Downloader, HarvestError
from importer.marc.encodings import wide_encoding
from importer.marc.entry import BrokenPayloadError
from importer.marc.recoding import decode_file
from importer.marc.safexml import Element, XmlCleaner, parse_clean
from importer.problem import excerpt
from importer.runtime.backoff import pauses

_START = re.compile(rb"<\?xml\s|<(?:[\w.-]+:)?OAI-PMH\b")
_END = re.compile(rb"</(?:[\w.-]+:)?OAI-PMH\s*>")


class OaiError(HarvestError):
    def __init__(self, code: str, detail: str) -> None:
        super().__init__(f"The repository answered {code}: {excerpt(detail, 200)}. Check the source's options.")
        self.code = code


class ListTooLongError(HarvestError):
    """The server will not list so many records at once."""


@dataclass(frozen=True)
class OaiPage:
    root: Element
    has_stand_ins: bool

    def text(self, path: str) -> str:
        return text_at(self.root, path)


def text_at(element: Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path.split("/"))) or "").strip()


async def request_page(url: str, arguments: dict[str, str], web: Downloader, report: Callable[[str], None]) -> OaiPage:
    """One page of the repository's answer. The error noRecordsMatch gives a page with no records."""
    waits, tries = pauses(first=0.5), 0
    while True:
        async with web.get(str(httpx.URL(url).copy_merge_params(arguments))) as reply:
            data = reply.body.read_bytes()
        if wide_encoding(data):
            data = decode_file(data).encode()
        if reply.status == 413:
            raise ListTooLongError("The repository refuses a list this long (HTTP 413). Give the source a set.")
        if reply.status >= 500 or (data.strip() and b"OAI-PMH" not in data) or re.search(rb"(?i)<html", data[:200]):
            reply.require_success()
            raise HarvestError(f"The answer starts with {excerpt(data)}, which is not OAI-PMH. Check the address.")
        try:
            page = _parse(data, report)
            break
        except BrokenPayloadError as error:
            reply.require_success()
            if (tries := tries + 1) == TRIES:
                raise HarvestError(f"A page was broken {TRIES} times over. {error} Tell the repository.") from None
            await asyncio.sleep(next(waits))
    errors = page.root.findall("{*}error")
    for fault in errors:
        if fault.get("code") != "noRecordsMatch":
            raise OaiError(fault.get("code", "an error")[:50], fault.text or "")
    if not errors:
        reply.require_success()
        if page.root.find(f"{{*}}{arguments['verb']}") is None:
            raise HarvestError(f"The answer has neither {arguments['verb']} nor an error. Tell the repository.")
    return page


def _parse(data: bytes, report: Callable[[str], None]) -> OaiPage:
    start, ends = _START.search(data), [found.end() for found in _END.finditer(data)]
    if start and ends:
        if data[ends[-1] :].strip() or data[: start.start()].strip(b"\xef\xbb\xbf \t\r\n"):
            report("A page had text outside its XML, which was cut off.")
        data = data[start.start() : ends[-1]]
    cleaner = XmlCleaner()
    return OaiPage(parse_clean(cleaner.clean(data, last=True)), cleaner.has_stand_ins)
