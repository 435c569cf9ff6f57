"""A whole reading of invented records, for tests of what goes out."""

from importer.publish.outgoing import Failed, Outgoing
from importer.publish.reading import CatalogueReading
from importer.publish.selection import Selection
from tests.rig.records import lines, payload


class Read:
    def __init__(self, reading, results):
        self.reading = reading
        self.given = [result for result in results if isinstance(result, Outgoing)]
        self.failed = [result for result in results if isinstance(result, Failed)]
        self.ids = [result.id for result in self.given]

    @property
    def lines(self):
        """Of the only record, without its id."""
        (only,) = self.given
        return lines(only.record)[1:]


async def read(source, *, needs_ids=True, **options):
    reading = CatalogueReading(Selection(source=str(source), **options), needs_ids=needs_ids)
    return Read(reading, [result async for result in reading])


async def read_records(folder, records, toml="", **options):
    """`toml` is the text of a profile."""
    (folder / "records.json").write_bytes(payload(records))
    if toml:
        (folder / "ours.toml").write_text(toml)
        options["profile"] = str(folder / "ours.toml")
    return await read(folder / "records.json", **options)
