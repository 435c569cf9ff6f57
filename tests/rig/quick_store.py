"""MongoDB in memory, for unit tests. `make test-faults` runs the same tests on a real server, to keep the two alike.

The imitation ignores $$NOW and $$REMOVE without a word, and cannot do bulk_write. So leases, modification times,
a retry's clean-up and a harvest's staging are tested on the real server only.
"""

from contextlib import closing

import mongomock
import pytest
from mongomock_motor import AsyncMongoMockClient
from pymongo import MongoClient

from importer.store import database


@pytest.fixture(params=["in memory", pytest.param("on a server", marks=pytest.mark.slow)])
def collections(request, monkeypatch):
    """An empty database as the REST API sees it. MONGO_URI leads the importer to the same one."""
    if request.param == "in memory":
        client = mongomock.MongoClient(tz_aware=True)
        monkeypatch.setenv("MONGO_URI", "mongodb://memory.invalid")
        monkeypatch.setattr(
            database, "AsyncIOMotorClient", lambda *_, **__: AsyncMongoMockClient(mock_mongo_client=client)
        )
    else:
        url = request.getfixturevalue("mongo").url
        client = MongoClient(url, tz_aware=True)
        client.drop_database(database.NAME)
        monkeypatch.setenv("MONGO_URI", url)
    with closing(client):
        yield client[database.NAME]
