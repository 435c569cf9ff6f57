"""Builds of invented records, in process and on a clock that never has to be waited for."""

from contextlib import closing
from pathlib import Path

from importer.publish.generations import build, switching
from importer.publish.generations.folder import GenerationFolder
from importer.publish.generations.generation import Generation, Published
from importer.publish.selection import Selection
from tests.rig.records import payload, wire

START = 1_900_000_000  # 2030-03-17T17:46:40Z


def titled(record_id, *more, title="Salt roads"):
    return wire(f"001 {record_id}", f"245 00 $a {title}", *more)


def numbered(*ids):
    return [titled(record_id) for record_id in ids]


class Clock:
    def __init__(self) -> None:
        self.now = float(START)

    def time(self) -> float:
        return self.now

    async def wait_for_second(self, second: int) -> None:
        if 0 < second - self.now <= 1:
            self.now = second


class Publisher:
    def __init__(self, root: Path, monkeypatch) -> None:
        self.source, self.folder = root / "catalogue.json", root / "published"
        self.clock = Clock()
        for module in (build, switching):
            monkeypatch.setattr(module, "time", self.clock)
            monkeypatch.setattr(module, "wait_for_second", self.clock.wait_for_second)

    async def build(self, records=None, *, profile="marc21", progress=None, **options) -> build.BuildReport:
        if records is not None:
            self.source.write_bytes(records if isinstance(records, bytes) else payload(records))
        selection = Selection(source=str(self.source), profile=str(profile), staff_only=options.pop("staff_only", None))
        request = build.BuildRequest(selection=selection, into=str(self.folder), **options)
        return await build.build_generation(request, progress)

    def current(self) -> Generation:
        with closing(GenerationFolder(self.folder)) as folder:
            return Generation(folder.current().path)

    def served(self) -> dict[str, Published]:
        with self.current() as generation:
            return {record.id: record for record in generation.records()}

    def datestamps(self) -> dict[str, str]:
        return {record_id: record.datestamp for record_id, record in self.served().items()}

    def names(self) -> list[str]:
        return GenerationFolder(self.folder).names()
