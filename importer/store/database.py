"""The connection. Motor is imported here alone, and only calls that AsyncMongoClient shares are used."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from motor.motor_asyncio import AsyncIOMotorClient, AsyncIOMotorCollection
from pymongo import errors
from pymongo.read_concern import ReadConcern
from pymongo.read_preferences import ReadPreference
from pymongo.write_concern import WriteConcern

from importer.problem import OutageError, UsageError
from importer.runtime.tls import tls_failure

Document: TypeAlias = dict[str, Any]
Collection: TypeAlias = AsyncIOMotorCollection[Document]

NAME = "rest-api"
_DUPLICATE_KEY = 11000
_NOT_ALLOWED_CODES = (13, 18)  # No permission, and a failed login.
# Cursor not found, shutting down, stepping down, interrupted.
_PASSING_CODES = frozenset((43, 91, 175, 189, 237, 262, 10107, 11600, 11601, 11602, 13435, 13436))


class DatabaseRefusalError(UsageError):
    """MongoDB is there, and says no. Waiting would not help."""

    def __init__(self, reply: object, code: int | None = None) -> None:
        remedy = "The server's log may say more"
        if code in _NOT_ALLOWED_CODES:
            remedy = f"Check the user and password in MONGO_URI, and that the user may read and write {NAME}"
        super().__init__(f"MongoDB refused: {str(reply)[:200].rstrip('.')}. {remedy}.")


@contextmanager
def outages() -> Iterator[None]:
    try:
        yield
    except errors.DocumentTooLarge as error:
        raise DatabaseRefusalError(error) from error
    except errors.PyMongoError as error:
        is_passing = isinstance(error, errors.ConnectionFailure | errors.WriteConcernError) or error.timeout
        if is_passing or getattr(error, "code", None) in _PASSING_CODES:
            cause = tls_failure(error) or str(error).partition(" (configured")[0][:200]
            raise OutageError(f"MongoDB is unavailable: {cause}") from error
        if isinstance(error, errors.OperationFailure) and not isinstance(error, errors.DuplicateKeyError):
            # The error's own text quotes the whole reply, and with it the documents.
            details = error.details or {}
            first = (details.get("writeErrors") or [details])[0]
            raise DatabaseRefusalError(first.get("errmsg", error), first.get("code")) from error
        raise


class Database:
    def __init__(self, uri: str) -> None:
        try:
            self._client: AsyncIOMotorClient[Document] = AsyncIOMotorClient(
                uri,
                tz_aware=True,
                serverSelectionTimeoutMS=3000,
                connectTimeoutMS=3000,
                socketTimeoutMS=60_000,
                datetime_conversion="DATETIME_AUTO",
                unicode_decode_error_handler="replace",
            )
        except (errors.ConfigurationError, ValueError):
            # The driver's message may quote the password.
            raise UsageError(
                "MONGO_URI is not valid. Check its host and port, and percent-encode any password."
            ) from None
        # What was acknowledged must outlive a crash or a change of primary, or leases would mean nothing.
        self._database = self._client.get_database(
            NAME,
            read_preference=ReadPreference.PRIMARY,
            read_concern=ReadConcern("local"),
            write_concern=WriteConcern("majority", wtimeout=30_000),
        )

    def __getitem__(self, name: str) -> Collection:
        return self._database[name]

    async def ping(self) -> None:
        with outages():
            await self["bulk"].find_one({}, {"_id": 1})

    def close(self) -> None:
        self._client.close()


async def insert_missing(collection: Collection, documents: Sequence[Any]) -> None:
    """Insert those whose _id is not there yet, so that doing it twice does no harm."""
    if not documents:
        return
    with outages():
        try:
            await collection.insert_many(documents, ordered=False)
        except errors.BulkWriteError as error:
            codes = {failure["code"] for failure in error.details["writeErrors"]} - {_DUPLICATE_KEY}
            if error.details.get("writeConcernErrors") or codes & _PASSING_CODES:
                raise OutageError("MongoDB is unavailable: a write was interrupted") from error
            if codes:
                raise
