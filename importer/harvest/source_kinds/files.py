"""A folder or a file, packed or not, of MARC records or of any other kind of job."""

import asyncio
import re
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TypeVar

from importer.containers.member import Member
from importer.containers.streams import chunks_of
from importer.containers.unpacking import members_of
from importer.harvest.api import Found, Visit
from importer.harvest.downloads import HarvestError, is_web
from importer.harvest.record_identity import content_hash, digest
from importer.harvest.source_kinds import companions
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord

_Result = TypeVar("_Result")
_SETTLE_SECONDS = "5"
_NOT_FOR_US = re.compile(r"(?i)(^|/)(\.[^./]|~|__MACOSX/)|(\.(part|partial|filepart|tmp|crdownload)|~)$")


async def folder(visit: Visit) -> AsyncIterator[Found]:
    root, read = Path(visit.url), visit.position
    if not root.is_dir():
        raise HarvestError(f"{root} is not a folder here. Mount it where the harvester runs.")
    names = (path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    stamps = {name: _stamp(root / name) for name in names if not _NOT_FOR_US.search(name)}
    for name in read.keys() - stamps.keys():
        del read[name]
    changed = {name: stamp for name, stamp in stamps.items() if stamp and read.get(name) != stamp}
    await _let_settle(visit, list(changed.values()))
    oldest_first = sorted(changed, key=lambda name: (changed[name][1], name))
    for group in await asyncio.to_thread(companions.groups_of, root, oldest_first, stamps, visit):
        with tempfile.TemporaryDirectory() as scratch:
            copy = await _steady_copy_of_all(root, {name: stamps[name] for name in group}, Path(scratch), visit)
            if copy is None:
                continue
            async for found in _or_reported(_contents(copy, group[0], visit), group[0], visit):
                yield found
        read.update((name, stamps[name]) for name in group)


async def file(visit: Visit) -> AsyncIterator[Found]:
    if not is_web(visit.url):
        path = Path(visit.url)
        async for found in _contents(path, path.name, visit):
            yield found
        return
    async with visit.web.get(visit.url, visit.position.get("conditions"), is_file=True) as reply:
        if reply.status == 304:
            return
        reply.require_success()
        async for found in _contents(reply.body, PurePosixPath(visit.url.partition("?")[0]).name, visit):
            yield found
    visit.position["conditions"] = reply.conditions


def _stamp(path: Path) -> list[int]:
    """Its size, and when it was written and last touched. Empty if it is gone."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


async def _let_settle(visit: Visit, stamps: list[list[int]]) -> None:
    given = visit.options.get("settle_seconds", _SETTLE_SECONDS)
    if not re.fullmatch(r"\d+(\.\d+)?", given):
        raise HarvestError(f"The option settle_seconds is {given!r}. Give a number.")
    youngest = max((stamp[2] / 1e9 for stamp in stamps), default=0)
    await asyncio.sleep(min(float(given), max(0, youngest + float(given) - time.time())))


async def _steady_copy_of_all(root: Path, stamps: dict[str, list[int]], scratch: Path, visit: Visit) -> Path | None:
    """Several files become one archive."""
    copies = {}
    for number, (name, stamp) in enumerate(stamps.items()):
        if (copy := await _steady_copy(root / name, stamp, scratch / str(number), visit)) is None:
            return None
        copies[name] = copy
    return copy if len(copies) == 1 else await asyncio.to_thread(companions.bundled, copies, scratch / "bundle")


async def _steady_copy(path: Path, stamp: list[int], target: Path, visit: Visit) -> Path | None:
    """None if it has changed since the stamp was taken, or cannot be read. The next run looks again."""
    try:
        copy = await asyncio.to_thread(shutil.copyfile, path, target)
    except OSError as error:
        visit.report(f"{path.name} cannot be read: {error.strerror}.")
        return None
    return Path(copy) if _stamp(path) == stamp else None


async def _or_reported(contents: AsyncIterator[Found], name: str, visit: Visit) -> AsyncIterator[Found]:
    """One bad file among others does not fail the run."""
    try:
        async for found in contents:
            yield found
    except HarvestError as error:
        visit.report(str(error))
        yield Found(name)


async def _contents(path: Path, name: str, visit: Visit) -> AsyncIterator[Found]:
    as_a_whole = visit.options.get("content_type") or await asyncio.to_thread(companions.leading_type, path, visit)
    if as_a_whole:
        yield Found(name, file=path, content_type=as_a_whole)
        return
    sent_workbook, has_content = None, False
    with path.open("rb") as packed, tempfile.TemporaryDirectory() as scratch:
        members, copy = members_of(packed), Path(scratch, "member")
        while member := await _unpacked(name, partial(next, members, None)):
            full_name = "/".join(filter(None, (name, member.name)))
            content_type = visit.other_type_of(member.head)
            if reason := _reason_to_pass_over(member, content_type):
                visit.report(f"{name}: {member.place} was passed over: {reason}.")
                continue
            has_content = True
            if content_type:
                # A workbook makes one job, however many of its sheets are lists.
                if member.workbook is None or member.workbook is not sent_workbook:
                    await _unpacked(name, partial(_save, member, copy))
                    yield Found(full_name, file=copy, content_type=content_type)
                sent_workbook = member.workbook
            else:
                await _unpacked(name, partial(_save, member, copy))
                records = _records(copy, full_name, visit)
                async for found in _or_reported(records, full_name, visit) if member.name else records:
                    yield found
    if not has_content:
        visit.report(f"{name} holds no MARC records. Check that it is the right file.")
        yield Found(name)


async def _unpacked(name: str, step: Callable[[], _Result]) -> _Result:
    try:
        return await asyncio.to_thread(step)
    except BrokenPayloadError as error:
        raise HarvestError(f"{name}: {error}") from None


def _reason_to_pass_over(member: Member, content_type: str) -> str:
    if member.passed_over or not member.place:
        return member.passed_over
    if _NOT_FOR_US.search(member.name):
        return "its name is that of a hidden or unfinished file"
    return "" if content_type or member.holds_records else "it holds no records or titles"


def _save(member: Member, path: Path) -> None:
    if member.workbook:
        member.workbook.seek(0)
    with path.open("wb") as copy:
        copy.writelines(chunks_of(member.workbook) if member.workbook else member.chunks)


async def _records(path: Path, name: str, visit: Visit) -> AsyncIterator[Found]:
    try:
        # Once through first, so that a file which breaks off gives nothing instead of a half.
        await asyncio.to_thread(sum, (1 for _ in RecordReader(encoding=visit.encoding).read_all(file_chunks(path))))
    except BrokenPayloadError as error:
        raise HarvestError(f"{name}: {error}") from None
    reader = RecordReader(encoding=visit.encoding)
    for entry in reader.read_all(file_chunks(path)):
        for problem in filter(None, (entry.problem, *entry.warnings)):
            visit.report(f"{name}, record {entry.position}: {problem}")
        key = _key(entry.record, name, entry.position) if entry.record else f"{name}, record {entry.position}"
        yield Found(key, entry.record)
    for note in reader.notes:
        visit.report(f"{name}: {note.cause}.")
    if not reader.count:
        visit.report(f"{name} holds no MARC records. Check that it is the right file.")
        yield Found(name)


def _key(record: WireRecord, name: str, position: int) -> str:
    """Two books must never share one: the later would be laid over the earlier."""
    number, organisation = record.control("001").strip(), record.control("003").strip()
    if not number:
        return content_hash(record)
    if number.lstrip("0") == str(position):  # It may only count the file's records.
        return f"{number}:{digest(str([field for field in record.fields if field.tag == '245']))}"
    return f"{organisation or name}:{number}"
