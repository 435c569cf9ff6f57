"""Koha's REST API as a target."""

import re

from importer.catalogue.targets.api import RecordRefusedError, ReplyLostError, TargetAwayError
from importer.catalogue.targets.koha_address import KohaAddress
from importer.catalogue.targets.koha_session import KohaSession, Reply
from importer.marc.entry import BrokenPayloadError, UnwritableError
from importer.marc.formats import XML
from importer.marc.marcxml import NAMESPACE, write_marcxml
from importer.marc.reader import RecordReader
from importer.marc.wire import WireRecord
from importer.problem import UsageError, excerpt

_MARCXML = "application/marcxml+xml"
_ID = re.compile(r"0*([0-9]{1,18})")
_LOCKED = re.compile(rb"(?i)\block")
_LACKS_PERMISSION = re.compile(rb"(?i)permission|authori[sz]ation|edit_catalogue")


class KohaTarget:
    can_fetch = True

    def __init__(self, address: KohaAddress) -> None:
        self._address = address
        self._session = KohaSession(address)
        self._is_answering = True

    async def close(self) -> None:
        await self._session.close()

    async def fetch(self, record_id: str) -> WireRecord | None:
        reply = await self._read(_path(record_id))
        if reply.status == 404 and reply.json:
            return None
        self._raise_for(reply, "GET")
        try:
            records = [entry.record for entry in RecordReader(XML).read_all([reply.body])]
        except BrokenPayloadError:
            records = []
        if len(records) != 1 or records[0] is None:
            raise RecordRefusedError(f"Koha's copy of record {record_id} is not readable MARCXML. Mend it in Koha.")
        return records[0]

    async def create(self, record: WireRecord) -> str:
        # Koha's own check takes any record with the same title for a duplicate.
        confirmation = {} if self._address.refuses_duplicates else {"x-confirm-not-duplicate": "1"}
        reply = await self._write("POST", "/biblios", _xml(record), confirmation)
        record_id = _ID.fullmatch(str(reply.json.get("id")))
        if not record_id:
            raise ReplyLostError(f"Koha at {self._address.base} answered without the new record's id")
        return record_id[1]

    async def update(self, record_id: str, record: WireRecord) -> None:
        await self._write("PUT", _path(record_id), _xml(record), {})

    async def delete(self, record_id: str) -> None:
        await self._write("DELETE", _path(record_id), None, {})

    async def _read(self, path: str) -> Reply:
        try:
            return await self._session.call("GET", path, {"Accept": _MARCXML})
        except ReplyLostError as error:
            raise TargetAwayError(str(error)) from None  # Reading changes nothing.

    async def _write(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> Reply:
        if not self._is_answering:
            # Behind a proxy, an outage looks like lost replies. A harmless call keeps it from costing every record.
            await self._read("/biblios/0")
            self._is_answering = True
        if body:
            framework = {"x-framework-id": self._address.framework} if self._address.framework else {}
            headers = headers | framework | {"Content-Type": _MARCXML}
        try:
            reply = await self._session.call(method, path, headers | {"Accept": "application/json"}, body)
            self._raise_for(reply, method)
        except ReplyLostError:
            self._is_answering = False
            raise
        return reply

    def _raise_for(self, reply: Reply, method: str) -> None:
        if 200 <= reply.status < 300:
            return
        koha, said = f"Koha at {self._address.base}", self._session.describe(reply)
        if reply.status >= 500:
            raise ReplyLostError(f"{koha} failed ({said})")
        # A locked record also gives 403, and its message may speak of permission too.
        lacks_permission = _LACKS_PERMISSION.search(reply.body) or method == "POST"
        if reply.status == 403 and lacks_permission and not _LOCKED.search(reply.body):
            raise UsageError(f"{koha} forbids this ({said}). Give its user the permission edit_catalogue.")
        has_no_route = reply.status == 404 and (method == "POST" or not reply.json)
        if has_no_route or reply.status < 400 or reply.status in (405, 406, 415):
            raise UsageError(
                f"{koha} does not take {method} /biblios ({said}). Check the URL's scheme, host and path, "
                "and that this release of Koha can write records through its API."
            )
        raise RecordRefusedError(f"Koha refused the record ({said}).")


def _path(record_id: str) -> str:
    number = _ID.fullmatch(record_id)
    if not number:
        raise RecordRefusedError(
            f"{excerpt(record_id)} is not a Koha record number. Use the profile koha, which reads it from 999 $c."
        )
    return f"/biblios/{number[1]}"


def _xml(record: WireRecord) -> bytes:
    # Koha goes by leader/09, and would convert the text from MARC-8 if that were blank.
    in_unicode = WireRecord(f"{record.leader[:9]}a{record.leader[10:]}", record.fields)
    try:
        element = write_marcxml(in_unicode, 1).replace(b"<record>", f'<record xmlns="{NAMESPACE}">'.encode(), 1)
    except UnwritableError as error:
        raise RecordRefusedError(f"The record cannot be sent to Koha: {error}. Remove that character.") from None
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + element
