"""The ids and hashes by which a harvested record is recognised when it comes again."""

import asyncio
import hashlib
from pathlib import Path

import msgspec

from importer.marc.wire import WireRecord, data_field


def digest(data: str | bytes) -> str:
    return hashlib.sha256(data.encode(errors="replace") if isinstance(data, str) else data).hexdigest()[:32]


async def checksum(path: Path) -> str:
    """SHA-256, in a thread: a large file would keep the lease from being renewed."""
    with path.open("rb") as file:
        return (await asyncio.to_thread(hashlib.file_digest, file, "sha256")).hexdigest()


def content_hash(record: WireRecord) -> str:
    """A hash of the record without what changes in each export: lengths, the time stamp and the date entered."""
    fields = [field for field in record.fields if field.tag not in ("005", "008")]
    return digest(msgspec.json.encode([record.leader[5:9], record.leader[17:20], record.control("008")[6:], fields]))


def with_source_id(record: WireRecord, source: str, key: str, source_tag: str = "") -> WireRecord:
    """The record with its source and key added in 035.

    They also go in the profile's source id field, since some catalogues can be searched only by that.
    """
    number = data_field("035", "  ", a=f"({source}){key}")
    fields = list(record.fields)
    if number not in fields:
        fields.insert(next((at for at, field in enumerate(fields) if field.tag > "035"), len(fields)), number)
    if source_tag:
        fields.append(data_field(source_tag, "  ", c=digest(key), b=source))
    return WireRecord(record.leader, fields)
