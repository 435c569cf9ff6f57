"""A chunk's requests and outcomes as bytes. A change here is a change of CHUNK_FORMAT."""

import dataclasses
import zlib
from collections.abc import Mapping, Sequence

import msgspec
from msgspec.structs import replace

from importer.decision.outcome import Outcome
from importer.decision.request import Decision, Request
from importer.marc.entry import Entry


class _Packed(msgspec.Struct):
    request: Request  # Without its entry, and without the job's decisions, which every worker can read for itself.
    entry: msgspec.Raw
    is_plain_entry: bool  # Or else it is of its kind's own class.
    has_decisions: bool


def pack_requests(requests: Sequence[Request]) -> bytes:
    return _compressed([_packed(request) for request in requests])


def _packed(request: Request) -> _Packed:
    bare = replace(request, instructions=dataclasses.replace(request.instructions, decisions={}), entry=Entry(None))
    entry = msgspec.Raw(msgspec.json.encode(request.entry))
    return _Packed(bare, entry, type(request.entry) is Entry, bool(request.instructions.decisions))


def unpack_requests(data: bytes, entry_type: type[Entry], decisions: Mapping[int, Decision]) -> list[Request]:
    requests = []
    for packed in msgspec.json.decode(zlib.decompress(data), type=list[_Packed]):
        request = packed.request
        request.entry = msgspec.json.decode(packed.entry, type=Entry if packed.is_plain_entry else entry_type)
        if packed.has_decisions:
            request.instructions = dataclasses.replace(request.instructions, decisions=decisions)
        requests.append(request)
    return requests


def pack_outcomes(outcomes: Sequence[Outcome]) -> bytes:
    return _compressed(outcomes)


def unpack_outcomes(data: bytes, outcome_type: type[Outcome]) -> list[Outcome]:
    each = msgspec.json.decode(zlib.decompress(data), type=list[msgspec.Raw])
    return [msgspec.json.decode(outcome, type=outcome_type) for outcome in each]


def _compressed(values: Sequence[object]) -> bytes:
    return zlib.compress(msgspec.json.encode(values), 1)
