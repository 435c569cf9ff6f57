"""What a RemoteDestination needs around it: a journal in memory, and a search of the Koha stand-in."""

from collections.abc import Callable

from importer.load.writes import Receipt
from importer.marc.wire import WireField, WireRecord, WireSubfield, to_pymarc
from importer.profiles import from_values
from matchers.engine import Candidate, Hits
from matchers.facts import Facts
from tests.rig.koha import Koha

PROFILE = from_values(
    {"name": "like-koha", "identity": {"id_field": "999 $c"}, "fields": {"differ_in_search": ["952"]}}
)
ITEM = WireField("952", None, " ", " ", [WireSubfield("p", "barcode-1")])


class KilledError(BaseException):
    """Stands for the end of the process."""


class MemoryJournal:
    """Once `is_killed()` says so, it saves nothing more until `restart`."""

    def __init__(self) -> None:
        self.rows: dict[tuple[str, str], Receipt | None] = {}
        self.is_killed: Callable[[str], bool] = lambda step: False
        self._is_dead = False

    def restart(self) -> None:
        self._is_dead = False

    def _step(self, name: str) -> None:
        if self._is_dead or self.is_killed(name):
            self._is_dead = True
            raise KilledError

    async def receipts(self, load, keys):
        return {key: self.rows[load, key] for key in keys if self.rows.get((load, key))}

    async def intend(self, load, key):
        self._step("intend")
        is_new = (load, key) not in self.rows
        self.rows.setdefault((load, key), None)
        self._step("intended")
        return is_new

    async def withdraw(self, load, key):
        self._step("withdraw")
        del self.rows[load, key]

    async def save(self, load, receipt):
        self._step(f"save {receipt.result}")
        self.rows[load, receipt.key] = receipt


class KohaSearch:
    """Every search finds all that is indexed, with an item added as Koha's SRU server does."""

    def __init__(self, koha: Koha, is_indexed: Callable[[str], bool] = lambda record_id: True) -> None:
        self._koha = koha
        self._is_indexed = is_indexed

    def can_search(self, term):
        return True

    async def search(self, terms, *, limit, known):
        found = filter(self._is_indexed, self._koha.records)
        return Hits([Candidate(each, Facts(await self.fetch(each), PROFILE.conventions)) for each in found])

    async def fetch(self, record_id):
        return to_pymarc(self.copy(record_id)) if record_id in self._koha.records else None

    def copy(self, record_id: str) -> WireRecord:
        stored = self._koha.records[record_id]
        return WireRecord(stored.leader, [*stored.fields, ITEM])
