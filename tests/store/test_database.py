import pytest
from pymongo import errors

from importer.problem import OutageError
from importer.store.database import DatabaseRefusalError, outages
from tests.rig.servers import MongoDb

NOT_ALLOWED = {"code": 13, "errmsg": "not authorized", "op": {"title": "Private"}}


@pytest.mark.parametrize(
    ("error", "raised", "said"),
    [
        (errors.OperationFailure("no", 13, NOT_ALLOWED), DatabaseRefusalError, "not authorized. Check the user"),
        (errors.BulkWriteError({"writeErrors": [NOT_ALLOWED]}), DatabaseRefusalError, "not authorized. Check the user"),
        (errors.DocumentTooLarge("too large"), DatabaseRefusalError, "too large"),
        (errors.OperationFailure("shutting down", 91), OutageError, "unavailable"),
    ],
)
def test_a_refusal_is_told_from_an_outage(error, raised, said):
    with pytest.raises(raised, match=said), outages():
        raise error


def test_a_server_that_wants_a_login_is_not_called_unavailable(importer):
    with MongoDb("--auth") as server:
        run = importer("jobs", MONGO_URI=server.url)

    assert (run.returncode, run.stderr.startswith("MongoDB refused")) == (2, True)
