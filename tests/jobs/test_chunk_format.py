"""What an owner and its helpers hand each other."""

import zlib
from datetime import date
from pathlib import Path

from importer.decision.outcome import Outcome
from importer.decision.request import Cataloger, Decision, Instructions, Operation, Request
from importer.jobs.sharing.packing import pack_requests, unpack_outcomes, unpack_requests
from importer.kinds.kbart.line import LineEntry
from importer.marc.entry import TOO_LARGE, Entry
from importer.marc.wire import WireField, WireRecord

SAMPLES = Path(__file__).parents[1] / "stored" / "chunks-1"
DECISIONS = {2: Decision("skip")}
RECORD = WireRecord("00000nam a2200000 i 4500", [WireField("001", "7")])
DAY = date(2030, 3, 17)
REVIEWED = Instructions(cataloger=Cataloger("ANN", frozenset(["NORTH"])), load_date=DAY, decisions=DECISIONS)
REQUESTS = [
    Request(REVIEWED, Entry(RECORD, position=1), envelope=b"\x00\xff"),
    Request(REVIEWED, LineEntry(None, position=2, cells={"publication_title": "Tides"})),
    Request(Instructions(load_date=DAY), Entry(None, problem=TOO_LARGE, raw=b"\xff", position=3)),
]


def test_a_helper_gets_the_requests_that_the_owner_read():
    assert unpack_requests(pack_requests(REQUESTS), LineEntry, DECISIONS) == REQUESTS


def test_the_first_format_opens():
    requests, outcomes = (zlib.compress((SAMPLES / name).read_bytes()) for name in ("requests.json", "outcomes.json"))

    assert unpack_requests(requests, LineEntry, DECISIONS) == REQUESTS
    assert unpack_outcomes(outcomes, Outcome) == [Outcome(1, Operation.CREATE, result=RECORD)]
