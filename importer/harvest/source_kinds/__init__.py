"""The kinds of source, and which one an address is."""

import re
from contextlib import aclosing, suppress
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import url2pathname

from importer.containers.unpacking import is_packed
from importer.harvest.api import HarvestError, Kind
from importer.harvest.downloads import Downloader, is_web
from importer.harvest.source import Source
from importer.harvest.source_kinds import feed, files, oai
from importer.harvest.source_kinds.options import check_options
from importer.kinds.api import Kinds
from importer.marc import formats
from importer.problem import UsageError, excerpt
from importer.runtime.logs import masked_address

ENTRY_POINTS = "importer.sources"
_BUILT_IN: dict[str, Kind] = {"oai": oai.harvest, "feed": feed.harvest, "folder": files.folder, "file": files.file}
_OAI_ARGUMENTS = {"metadataPrefix": "prefix", "set": "set", "from": "from", "until": "until"}
_HEAD_BYTES = 1 << 14
_FILE_NAME = re.compile(r"(?i)\.(zip|t?gz|t?bz2|t?xz|tar|xlsx|mrc|marc|mrk|iso|tsv|txt|csv|jsonl?|seq|edi)$")


def kind_named(name: str) -> Kind:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    added = entry_points(group=ENTRY_POINTS)
    if name not in added.names:
        raise UsageError(
            f"There is no kind of source named {name!r}. Use one of {', '.join([*_BUILT_IN, *added.names])}."
        )
    kind: Kind = added[name].load()
    return kind


async def completed(source: Source, job_kinds: Kinds) -> Source:
    """With its kind, a repository's best prefix, and a path that holds from any folder. Raises HarvestError."""
    url, kind, options = source.url, source.kind, source.options
    if kind:
        kind_named(kind)
    if kind and kind not in _BUILT_IN:
        return source
    if not is_web(url):
        path = Path(url2pathname(urlsplit(url).path) if url.startswith("file:") else url).resolve()
        if not path.exists() or kind in ("oai", "feed"):
            cause = "is not an http(s) URL, nor a MARC file or a folder that exists"
            raise UsageError(f"{masked_address(url)} {cause}. Check it.")
        kind = kind or ("folder" if path.is_dir() else "file")
        check_options(kind, options)
        return source.model_copy(update={"url": str(path), "kind": kind})
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    if "verb" in query and kind in ("", "oai"):
        options = {ours: query[name] for name, ours in _OAI_ARGUMENTS.items() if name in query} | options
        others = {name: value for name, value in query.items() if name not in ("verb", *_OAI_ARGUMENTS)}
        url, kind = parts._replace(query=urlencode(others)).geturl(), "oai"
    async with aclosing(Downloader(url, allow_private=source.allow_private)) as web:
        kind = kind or await _recognise(url, web, job_kinds)
        check_options(kind, options)
        if kind == "oai":
            oai.check_dates(options)
            options = options | {"prefix": options.get("prefix") or await oai.best_prefix(url, web)}
    return source.model_copy(update={"url": url, "kind": kind, "options": options})


async def _recognise(url: str, web: Downloader, job_kinds: Kinds) -> str:
    if _FILE_NAME.search(urlsplit(url).path):
        return "file"
    async with web.get(url, is_file=True) as reply:
        with reply.body.open("rb") as file:
            start = file.read(_HEAD_BYTES)
    if reply.status == 200 and is_packed(start):
        return "file"
    head = start.replace(b"\0", b"")
    if _has_element(head, "OAI-PMH") and not _has_element(head, "ListRecords"):
        return "oai"
    if reply.status == 200 and _has_element(head, "rss|feed|RDF"):
        return "feed"
    if reply.status == 200 and (_is_file_of_records(head) or job_kinds.other_type_of(head)):
        return "file"
    with suppress(HarvestError):  # Asked with no verb, a repository may answer anything.
        await oai.best_prefix(url, web)
        return "oai"
    reply.require_success()
    raise HarvestError(
        f"The address gives {excerpt(head)}. Give that of a repository's OAI-PMH, a feed, or a MARC or KBART file."
    )


def _has_element(head: bytes, names: str) -> bool:
    return re.search(rf"<(\w+:)?({names})[\s>/]".encode(), head) is not None


def _is_file_of_records(head: bytes) -> bool:
    form = formats.recognise(head.lstrip(b"\xff\xfe"))
    if form is formats.XML:
        return _has_element(head, "collection|record")
    if form is formats.JSON:
        return b'"leader"' in head or b'"fields"' in head
    return form is not None
