"""What a message tells our loader, beyond what the protocol asks for."""

import pytest

from importer.broker.frames import unpack_headers
from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.jobs.messages import MessageMaker
from importer.load.loader.queued import QueuedRecord
from importer.profiles import load_profile
from importer.store.items import Item
from tests.rig.records import book, lines

LONG = "7" * 200_000


@pytest.mark.parametrize(
    ("profile", "record_id", "sent", "headers", "written"),
    [
        ("marc21", "", ["001 ocm123"], {}, ["001 ocm123"]),
        ("marc21", "", ["001 a", "001 b"], {"controlNumbers": ["forged"]}, ["001 a", "001 b"]),
        ("marc21", "", [f"001 {LONG}"], {}, [f"001 {LONG}"]),
        ("marc21", "", [], {}, []),
        ("marc21", "", ["001 000000005"], {"id": "000000005"}, []),
        ("marc21", "70", ["001 ocm123"], {}, ["001 ocm123"]),
        ("melinda", "000000070", ["001 70"], {}, ["001 000000070"]),
        ("koha", "70", ["001 ocm123"], {}, ["001 ocm123"]),
        ("koha", "70", [], {}, []),
    ],
    ids=range(9),
)
def test_the_loader_gets_the_001_that_the_library_means(profile, record_id, sent, headers, written):
    profile, operation = load_profile(profile), Operation.UPDATE if record_id else Operation.CREATE
    outcome = Outcome(5, operation, record_id=record_id, result=book(*sent))

    message = MessageMaker("job", headers, profile).message(outcome)

    assert len(message.headers) < 2000
    write = QueuedRecord(operation, unpack_headers(message.headers), message.body).as_write("key", Item({}))
    assert lines(write.record, "001") == written
