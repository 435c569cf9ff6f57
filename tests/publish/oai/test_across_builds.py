"""Harvests while real builds switch and prune generations."""

from importer.publish.generations.build import BuildRequest, build_generation
from importer.publish.selection import Selection
from tests.rig.oai import RECORDS, Harvester
from tests.rig.records import book, payload


async def build(scratch, titles, keep):
    """Gives the datestamp of the changes."""
    source = scratch / "catalogue.json"
    source.write_bytes(payload(book(f"001 {record_id}", title=title) for record_id, title in titles.items()))
    request = BuildRequest(
        selection=Selection(source=str(source)), into=str(scratch / "published"), keep=keep, sets=("all=245",)
    )
    return (await build_generation(request)).datestamp


async def test_a_harvest_that_spans_a_switch_misses_nothing_and_from_then_gives_the_changes(tmp_path):
    titles = {str(number): "Owls" for number in range(10, 50)}
    await build(tmp_path, titles, keep=2)
    harvester = Harvester(tmp_path / "published", 7)
    pages = harvester.pages(RECORDS)
    first = next(pages)

    changed = {"09": "New"} | titles | {"11": "Bats", "40": "Bats"}
    del changed["10"]
    await build(tmp_path, dict(reversed(changed.items())), keep=2)

    assert first.ids + [record_id for page in pages for record_id in page.ids] == list(titles)
    later = harvester.ask(f"{RECORDS}&from={first.texts('responseDate')[0]}")
    assert sorted(later.ids) == ["09", "10", "11", "40"]
    assert harvester.ask(f"{RECORDS}&from={later.texts('responseDate')[0]}").errors == ["noRecordsMatch"]


async def test_persistent_is_declared_as_tombstones_outlive_retention(tmp_path):
    titles = {str(number): "Owls" for number in range(10, 50)}
    await build(tmp_path, titles, keep=1)
    del titles["10"]
    deleted_at = await build(tmp_path, titles, keep=1)
    harvester = Harvester(tmp_path / "published")
    first = harvester.ask(RECORDS)

    await build(tmp_path, titles, keep=1)

    reply = harvester.ask("verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:library.example:10")
    assert harvester.resume(first).errors == ["badResumptionToken"]
    assert harvester.ask("verb=Identify").texts("deletedRecord") == ["persistent"]
    assert reply.headers[0].get("status") == "deleted"
    assert (reply.texts("datestamp"), reply.texts("setSpec")) == ([deleted_at], ["all"])
