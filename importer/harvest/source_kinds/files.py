"""A folder, a file or a zip archive, of MARC records or of any other kind of job."""

import asyncio
import re
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import AsyncIterator
from pathlib import Path, PurePosixPath

from importer.harvest.api import Found, Visit
from importer.harvest.downloads import MAX_FILE_BYTES, HarvestError, is_web
from importer.harvest.record_identity import content_hash, digest
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord

MAX_MEMBERS = 10_000
MAX_EXPANSION = 200
_ALWAYS_UNPACKED = 16 << 20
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
    for name in sorted(changed, key=lambda name: (changed[name][1], name)):
        with tempfile.TemporaryDirectory() as scratch:
            copy = await _steady_copy(root / name, changed[name], Path(scratch), visit)
            if copy is None:
                continue
            async for found in _or_reported(_contents(copy, name, visit), name, visit):
                yield found
        read[name] = changed[name]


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


async def _steady_copy(path: Path, stamp: list[int], scratch: Path, visit: Visit) -> Path | None:
    """None if it has changed since the stamp was taken, or cannot be read. The next run looks again."""
    try:
        copy = await asyncio.to_thread(shutil.copyfile, path, scratch / "copy")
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
    is_archive = next(file_chunks(path), b"").startswith(b"PK")
    async for found in (_members if is_archive else _records)(path, name, visit):
        yield found


async def _members(path: Path, name: str, visit: Visit) -> AsyncIterator[Found]:
    """A member's name is never used as a path, and zipfile reads no more than the size that it declares."""
    limit = min(MAX_FILE_BYTES, max(_ALWAYS_UNPACKED, MAX_EXPANSION * path.stat().st_size))
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
            members, unpacked = archive.infolist(), Path(scratch, "member")
            if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > limit:
                raise HarvestError(
                    f"{name} has over {MAX_MEMBERS} files or {limit >> 20} MiB in it. Unpack it by hand."
                )
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise HarvestError(f"{name} is compressed in a way that has no bound. Pack it with deflate.")
            for member in members:
                if member.is_dir() or _NOT_FOR_US.search(member.filename):
                    continue
                with archive.open(member) as packed, unpacked.open("wb") as target:
                    await asyncio.to_thread(shutil.copyfileobj, packed, target)
                full_name = f"{name}/{member.filename}"
                async for found in _or_reported(_records(unpacked, full_name, visit), full_name, visit):
                    yield found
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise HarvestError(f"{name} cannot be unpacked: {error}. Ask for it again, without a password.") from None


async def _records(path: Path, name: str, visit: Visit) -> AsyncIterator[Found]:
    if content_type := visit.other_type_of(next(file_chunks(path), b"")):
        yield Found(name, file=path, content_type=content_type)
        return
    try:
        # Once through first, so that a file which breaks off gives nothing instead of a half.
        await asyncio.to_thread(sum, (1 for _ in RecordReader().read_all(file_chunks(path))))
    except BrokenPayloadError as error:
        raise HarvestError(f"{name}: {error}") from None
    reader = RecordReader()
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
