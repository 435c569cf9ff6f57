"""One file's messages, sorted into its whole sendings and a rest. They lie in a temporary file, not in memory."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from importer.kafka.incoming.copies import Copy, Span, one_for_each
from importer.kafka.incoming.messages import Message

_MOST_FAULTS = 100
_TABLES = """
    CREATE TABLE arrived (timestamp, offset, part, total, line, data, UNIQUE (timestamp, offset, part));
    CREATE TABLE message (rank INTEGER PRIMARY KEY, timestamp, offset, part, total, line, data, is_fault);
    CREATE TABLE chosen (total, number, line, rank, PRIMARY KEY (total, number, line)) WITHOUT ROWID;
    CREATE TABLE spent (rank INTEGER PRIMARY KEY);
"""
_RANKING = """
    INSERT INTO message SELECT NULL, *, line IS NULL FROM arrived ORDER BY timestamp, offset, part;
    CREATE INDEX by_line ON message (total, line);
    CREATE INDEX by_fault ON message (is_fault);
"""
_REST = "FROM message WHERE rank NOT IN spent"


class Sending(NamedTuple):
    first: int  # The ranks between which it lies.
    last: int
    total: int
    number: int  # Among those with this total.
    ended: int  # The timestamp of its last line.
    faults: list[str]


class Sendings:
    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)  # No sooner: a thread may outlive a cancelled caller.
        self._database.executescript(_TABLES)
        self._run = self._database.execute

    def add(self, messages: Iterable[Message]) -> None:
        """A message that is delivered again counts once."""
        self._database.executemany("INSERT OR IGNORE INTO arrived VALUES (?, ?, ?, ?, ?, ?)", messages)

    def take_whole(self) -> list[Sending]:
        """The oldest first. Call it once, after the last `add`."""
        self._database.executescript(_RANKING)
        self._give_faults_a_total()
        totals = self._run("SELECT total FROM message GROUP BY total HAVING count(*) >= total").fetchall()
        return sorted(sending for (total,) in totals for sending in self._take_with(total))

    def rows(self, sending: Sending) -> Iterator[bytes]:
        query = "SELECT data FROM chosen c JOIN message USING (rank) WHERE c.total = ? AND number = ? ORDER BY c.line"
        return (data for (data,) in self._run(query, (sending.total, sending.number)))

    def rest(self, before: float = float("inf")) -> Iterator[Message]:
        """The messages that are part of no whole sending, by line."""
        query = f"SELECT timestamp, offset, part, total, line, data, is_fault {_REST} AND rank < ? ORDER BY line, rank"
        for *fields, is_fault in self._run(query, (before,)):
            message = Message(*fields)
            yield message._replace(total=None, line=None) if is_fault else message

    def forget(self, before: float = float("inf")) -> None:
        self._run("INSERT OR IGNORE INTO spent SELECT rank FROM message WHERE rank < ?", (before,))

    def _give_faults_a_total(self) -> None:
        """That of the readable message which is nearest in time."""
        readable = "SELECT abs(timestamp - ?), total FROM message INDEXED BY by_fault WHERE is_fault = 0 AND rank"
        for rank, timestamp in self._run("SELECT rank, timestamp FROM message WHERE is_fault = 1"):
            near = self._run(f"{readable} < ? ORDER BY rank DESC LIMIT 1", (timestamp, rank)).fetchall()
            near += self._run(f"{readable} > ? ORDER BY rank LIMIT 1", (timestamp, rank))
            if near:
                self._run("UPDATE message SET total = ? WHERE rank = ?", (min(near, key=lambda one: one[0])[1], rank))

    def _count_whole(self, total: int) -> int:
        """Unreadable messages stand in for the lines that are lacking, so that their file is refused at once."""
        counts = "SELECT line, count(*) AS copies FROM message WHERE total = ? AND line >= 0 GROUP BY line"
        while True:
            distinct, fewest = self._run(f"SELECT count(*), min(copies) FROM ({counts})", (total,)).fetchone()
            whole = int(fewest) if distinct == total else 0
            faults = self._loose_faults(total)
            (further,) = self._run(f"SELECT count(*) FROM ({counts}) WHERE copies > ?", (total, whole)).fetchone()
            if not further or total - further > len(faults):
                return whole
            is_there = bytearray(total)
            for line, copies in self._run(counts, (total,)):
                is_there[line] = copies > whole
            lacking = (line for line in range(total) if not is_there[line])
            self._database.executemany("UPDATE message SET line = ? WHERE rank = ?", zip(lacking, faults, strict=False))

    def _loose_faults(self, total: int) -> list[int]:
        query = "SELECT rank FROM message WHERE total = ? AND line IS NULL ORDER BY rank"
        return [rank for (rank,) in self._run(query, (total,))]

    def _copies_by_line(self, total: int) -> Iterator[list[Copy]]:
        found = self._run("SELECT line, rank, data FROM message WHERE total = ? AND line >= 0 ORDER BY 1, 2", (total,))
        return (list(copies) for _, copies in groupby(map(Copy._make, found), attrgetter("line")))

    def _take_with(self, total: int) -> list[Sending]:
        spans = [Span() for _ in range(self._count_whole(total))]
        if not spans:
            return []
        for copies in self._copies_by_line(total):
            if len(copies) == len(spans):
                for span, copy in zip(spans, copies, strict=True):
                    span.add(copy)
        chosen = (
            (total, number, copy.line, copy.rank)
            for copies in self._copies_by_line(total)
            for number, copy in enumerate(one_for_each(copies, spans))
        )
        self._database.executemany("INSERT INTO chosen VALUES (?, ?, ?, ?)", chosen)
        self._run("INSERT INTO spent SELECT rank FROM chosen WHERE total = ?", (total,))
        sendings = [self._sending(total, number) for number in range(len(spans))]
        self._share_out_faults(sendings)
        self._spend_repeats(sendings[-1])
        return sendings

    def _sending(self, total: int, number: int) -> Sending:
        own = "FROM chosen c JOIN message USING (rank) WHERE c.total = ? AND number = ?"
        first, last, ended = self._run(f"SELECT min(rank), max(rank), max(timestamp) {own}", (total, number)).fetchone()
        faults = self._run(f"SELECT data {own} AND is_fault LIMIT {_MOST_FAULTS}", (total, number))
        return Sending(first, last, total, number, ended, [data.decode() for (data,) in faults])

    def _share_out_faults(self, sendings: list[Sending]) -> None:
        """Each blocks the sending that it came with, unless that one broke off or is still under way."""
        total = sendings[0].total
        query = f"SELECT min(rank), max(rank) {_REST} AND total = ? AND line >= 0"
        first_spare, last_spare = self._run(query, (total,)).fetchone()
        for rank in self._loose_faults(total):
            sending = next((sending for sending in sendings if rank < sending.last), sendings[-1])
            is_of_earlier = first_spare and max(first_spare, rank) < sendings[0].first
            is_of_later = last_spare and min(last_spare, rank) > sending.last
            if is_of_earlier or is_of_later:
                continue
            self._run("INSERT INTO spent VALUES (?)", (rank,))
            if len(sending.faults) < _MOST_FAULTS:
                (data,) = self._run("SELECT data FROM message WHERE rank = ?", (rank,)).fetchone()
                sending.faults.append(data.decode())

    def _spend_repeats(self, last: Sending) -> None:
        """Copies that came before the last sending ended, but for those that came after its own and differ."""
        query = """
            INSERT OR IGNORE INTO spent SELECT copy.rank FROM message copy
            CROSS JOIN chosen ON chosen.total = copy.total AND number = :number AND chosen.line = copy.line
            CROSS JOIN message own ON own.rank = chosen.rank
            WHERE copy.total = :total AND copy.rank != own.rank
            AND (copy.rank < own.rank OR (copy.data = own.data AND copy.timestamp < :ended))
        """
        self._run(query, last._asdict())
