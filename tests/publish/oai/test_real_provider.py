"""The real records, built and served by the commands, before and after some are changed and removed."""

import subprocess
import sys
from collections import Counter
from urllib.parse import unquote

import httpx
import pytest
from sickle import Sickle

from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord, data_field
from tests.rig.oai import IDENTIFIERS, RECORDS, Harvester, Reply, served
from tests.rig.real import corpus
from tests.rig.records import payload
from tests.rig.workers import IMPORTER

pytestmark = pytest.mark.shared
SETS = ("--set", "serial:all=LDR/07 s", "--set", "film=LDR/06 g")


class Library:
    """The corpus in two generations. The second has 7 records changed and 3 removed."""

    def __init__(self, scratch, catalogue):
        self.scratch, self.folder = scratch, scratch / "published"
        records = {record.control("001").strip(): record for record in catalogue}
        self.changed, self.removed = set(list(records)[5::250][:7]), set(list(records)[9::600][:3])
        self.build(catalogue)
        self.first_stamps, self.first_visit = self.stamps(), self.visit()
        for record_id in self.changed:
            old = records[record_id]
            records[record_id] = WireRecord(old.leader, [*old.fields, data_field("500", "  ", a="Rebound.")])
        self.kept = {record_id: record for record_id, record in records.items() if record_id not in self.removed}
        self.build(self.kept.values())

    def build(self, records):
        (self.scratch / "catalogue.json").write_bytes(payload(records))
        command = [*IMPORTER, "publish", "build", "catalogue.json", "--into", "published", *SETS]
        done = subprocess.run(command, cwd=self.scratch, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stdout + done.stderr

    def stamps(self):
        pages = list(Harvester(self.folder, 5000).pages(IDENTIFIERS))
        return {key: stamp for page in pages for key, stamp in zip(ids_in(page), page.texts("datestamp"), strict=True)}

    def visit(self):
        """What a harvester sends as `from` next time."""
        return Harvester(self.folder).ask("verb=Identify").texts("responseDate")[0]


def ids_in(reply):
    return [unquote(record_id) for record_id in reply.ids]


@pytest.fixture(
    scope="module", params=[pytest.param(7, id="a seventh"), pytest.param(1, id="all", marks=pytest.mark.slow)]
)
def library(request, tmp_path_factory, shared):
    return Library(tmp_path_factory.mktemp("library"), list(corpus(shared))[:: request.param])


@pytest.fixture(scope="module")
def url(library):
    with served(library.folder) as (_, url):
        yield url


def test_the_outside_checker_passes_all_its_checks(url, shared):
    command = [sys.executable, shared / "rig/oai/oai_check.py", url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.stdout == "45 passed, 0 failed\n", done.stdout + done.stderr


def test_an_independent_harvester_gets_every_record(url, library):
    harvested = Sickle(url, timeout=60).ListRecords(metadataPrefix="oai_dc", ignore_deleted=True)
    ids = [unquote(record.header.identifier).removeprefix("oai:library.example:") for record in harvested]
    assert sorted(ids) == sorted(library.kept)


def test_our_own_harvester_gets_every_record(url, library, importer, tmp_path):
    def titles(records):
        return Counter(str(field) for record in records for field in record.fields if field.tag == "245")

    done = importer("fetch", url, "--output", "fetched.json")
    fetched = [entry.record for entry in RecordReader().read_all(file_chunks(tmp_path / "fetched.json"))]

    assert (done.returncode, len(fetched)) == (0, len(library.kept)), done.stderr
    assert titles(fetched) == titles(library.kept.values())


def test_a_harvest_with_from_gives_just_the_changes_and_the_next_gives_nothing(url, library):
    def harvest(since):
        return Reply(httpx.get(f"{url}?{RECORDS}&from={since}", trust_env=False).content)

    changes, stamps = harvest(library.first_visit), library.stamps()
    statuses = dict(zip(ids_in(changes), (header.get("status") for header in changes.headers), strict=True))

    assert (len(library.changed), len(library.removed), changes.texts("subfield").count("Rebound.")) == (7, 3, 7)
    assert statuses == dict.fromkeys(library.changed) | dict.fromkeys(library.removed, "deleted")
    assert {key for key in stamps if stamps[key] != library.first_stamps[key]} == set(statuses)

    library.build(library.kept.values())

    assert harvest(changes.texts("responseDate")[0]).errors == ["noRecordsMatch"]
    assert library.stamps() == stamps
