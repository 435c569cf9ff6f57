"""A kind of job that the product has never heard of. Run as a script, this file is `importer` with that kind added."""

import asyncio
import subprocess
import sys

from importer.cli import main
from importer.decision.outcome import Accepted, Description, Outcome, Reason, rejection
from importer.decision.request import Operation
from importer.kinds.api import Kind, OwnMessage, Steps
from importer.kinds.listed import KINDS
from importer.marc.entry import Entry

HEADER = b"SHELF MARKS\n"


class MarkEntry(Entry):
    mark: str = ""


class MarkOutcome(Outcome):
    mark: str = ""

    @property
    def accepted_status(self):
        return "SHELVED"

    def own_columns(self):
        return {"mark": self.mark}


class MarkReader:
    def __init__(self):
        self.count, self.notes, self._text = 0, [], b""

    def feed(self, chunk):
        self._text += chunk
        return iter(())

    def close(self):
        for mark in self._text.removeprefix(HEADER).decode().split():
            self.count += 1
            yield MarkEntry(None, position=self.count, mark=mark)


class MarkSteps(Steps):
    def __init__(self, job, pipeline):
        self._seen = set()

    def reader(self):
        return MarkReader()

    def identify(self, request):
        entry = request.entry
        return MarkOutcome(entry.position, Operation.CREATE, description=Description(entry.mark, [], []))

    async def decide(self, request, outcome):
        await asyncio.sleep(0.1)  # Slow enough to be killed halfway.
        outcome.mark = request.entry.mark.upper()
        return Accepted()

    async def judge(self, outcome):
        if outcome.mark in self._seen:
            return rejection(Reason.DUPLICATE, "same_mark", "The mark is there already", "Leave it out")
        return self.remember(outcome)

    def remember(self, outcome):
        self._seen.add(outcome.mark)

    def own_message(self, outcome):
        return OwnMessage({"mark": outcome.mark})


def recognise(head):
    return "text/x-shelf-marks" if head.startswith(HEADER) else ""


SHELF_MARKS = Kind("list of shelf marks", "marks", ("text/x-shelf-marks",), recognise, MarkSteps, MarkOutcome, "MARKS")
COMMAND = (sys.executable, __file__)


def test_a_new_kind_is_submitted_killed_resumed_and_reported(api, start_worker, addresses, tmp_path):
    from tests.rig.neighbours import eventually

    def run(*arguments):
        return subprocess.check_output([*COMMAND, *arguments], cwd=tmp_path, env=addresses, text=True)

    marks = [f"qa{number}" for number in range(200)]
    (tmp_path / "marks.txt").write_bytes(HEADER + "\n".join([*marks, "QA0"]).encode())
    job = run("submit", "marks.txt").strip()

    first = start_worker((*COMMAND, "worker"), LEASE_SECONDS="1", SRU_CONCURRENCY="2")
    eventually(lambda: "decide" in str(api.item(job).get("work", {}).get("saved")))
    first.kill()
    assert 0 < api.item(job)["work"]["saved"][-1]["through"] < len(marks)
    start_worker((*COMMAND, "worker"), LEASE_SECONDS="1")

    item = api.ended(job)
    assert (item["importJobState"]["MARKS"], item["importJobState"]["CREATE"]) == ("IN_QUEUE", "EMPTY")
    assert item["summary"]["statuses"] == {"SHELVED": 200, "DUPLICATE": 1}
    assert [message["body"]["data"]["mark"] for message in api.drain(job, "MARKS")] == list(map(str.upper, marks))
    assert run("report", job).endswith("201 records: 200 SHELVED, 1 DUPLICATE.\n")
    assert '"mark":"QA199"' in run("report", job, "--json")


if __name__ == "__main__":
    KINDS.add(SHELF_MARKS)
    main()
