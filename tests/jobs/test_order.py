"""A later job must not pass an earlier one that it depends on, among the workers or among the loaders."""

from datetime import UTC, datetime, timedelta

import pytest

from importer.kinds import register_store
from importer.kinds.listed import KINDS
from tests.rig.generated import generated_books
from tests.rig.loaders import LOADER, loaded, stored_records
from tests.rig.neighbours import eventually
from tests.rig.orders import edi, edi_line
from tests.rig.patrons import generated_patrons, patron, patron_file
from tests.rig.records import book, lines, payload
from tests.rig.title_lists import line, title_list

ORDERS = "application/edifact"
LOCATIONS = "application/x-locations+xml"
PATRONS = "application/x-patrons+xml"


class Site:
    """Two workers and two loaders on an embedded catalogue, which start when a test has sent its two jobs."""

    def __init__(self, api, start_worker, importer, folder, *, is_race):
        self.api, self._start_worker = api, start_worker
        self._is_race = is_race
        self.padding = 3000 if is_race else 3
        self._path = folder / "catalogue.db"
        (folder / "first.json").write_bytes(payload([book("001 000000001", title="Owls at noon")]))
        assert importer("index", "first.json", "--output", self._path).returncode == 0

    def books(self, last):
        return payload([*generated_books(self.padding, first=1000, brief=True), last])

    def file(self, content, content_type, name="sent", **settings):
        return self.api.bulk(content, content_type=content_type, item={"fileName": name}, **settings)

    def start(self, *command):
        catalogue = self._path.as_uri()
        settings = {"SRU_URL": catalogue, "LOAD_URL": catalogue, "PROFILE": "marc21"}
        for _ in range(2 if self._is_race else 1):
            self._start_worker(*command, **settings)

    def run(self, earlier, later, *, is_decided_after_load=False):
        """Outside a race, the earlier job is first held by a worker that has died, and then by such a loader."""
        api = self.api
        if self._is_race:
            self.start(LOADER)
            self.start()
        else:
            api.change(earlier, {"lease.expires": datetime.now(UTC) + timedelta(hours=1)})
            unrelated = api.bulk(payload([book(title="Kelp farming")]))
            self.start()
            api.ended(unrelated)
            assert api.state(later) == "PENDING_QUEUING"
            api.change(earlier, {"lease.expires": None})
            api.ended(earlier if is_decided_after_load else later)

            api.change(earlier, {"loading.renewed": datetime.now(UTC), "loading.milliseconds": 3_600_000})
            self.start(LOADER)
            loaded(api, unrelated)
            assert api.state(later) == ("PENDING_QUEUING" if is_decided_after_load else "IN_QUEUE")
            api.change(earlier, {"loading.milliseconds": 0})
        items = loaded(api, earlier, 200), loaded(api, later)
        assert [(item["queueItemState"], item["errorMessage"]) for item in items] == [("DONE", "")] * 2
        return items

    def notes_of(self, title):
        found = [each for each in stored_records(self._path).values() if title in lines(each, "245")[0]]
        return [lines(record, "500") for record in found]

    def entries(self, register):
        return list(register_store.stored_rows(self._path, KINDS.registers[register]))


@pytest.fixture(params=["held", pytest.param("race", marks=pytest.mark.slow)])
def site(request, api, start_worker, importer, tmp_path):
    return Site(api, start_worker, importer, tmp_path, is_race=request.param == "race")


def test_two_lists_of_one_package(site):
    def send(date, count):
        titles = title_list(line(f"Tides {n}") for n in range(count))
        return site.file(titles, "text/tab-separated-values", f"Tern_Global_Books_{date}_BYPASS.tsv")

    earlier, later = send("2030-01-01", site.padding), send("2030-02-01", 1)

    site.run(earlier, later)

    assert [site.api.depth(f"KBART.{job}") for job in (earlier, later)] == [site.padding, 1]


def test_two_patron_files(site):
    def send(surname, others):
        content = patron_file([*generated_patrons(others), patron("ZQ9", "990077001", surname)])
        return site.file(content, PATRONS, addUnmatched=True)

    site.run(send("Earlier", site.padding), send("Later", 0))

    assert ["Later" in str(row) for row in site.entries("patrons") if "990077001" in str(row)] == [True]


def test_a_location_whose_parent_is_in_the_earlier_file(site):
    def send(*rows):
        entries = "".join(
            f"<location><locationCode>{code}</locationCode><locationName>The {code}</locationName>"
            f"<locationLevelCode>{level}</locationLevelCode>{more}</location>"
            for code, level, more in rows
        )
        group = f'<locationGroup xmlns="http://ole.kuali.org/standards/ole-location">{entries}</locationGroup>'
        return site.file(group.encode(), LOCATIONS)

    earlier = send(*((f"L{n}", "LIBRARY", "") for n in range(site.padding)), ("MAIN", "LIBRARY", ""))

    later = send(("ATTIC", "SHELVING", "<parentLocationCode>MAIN</parentLocationCode>"))

    site.run(earlier, later, is_decided_after_load=True)

    assert len(site.entries("locations")) == site.padding + 2


def test_two_order_files(site):
    many = edi(*(edi_line(n, title=0) for n in range(1, site.padding // 10 + 3)))

    earlier, later = site.run(site.file(many, ORDERS), site.file(edi(edi_line(9999, title=1)), ORDERS))

    assert earlier["modificationTime"] <= later["modificationTime"]


def test_two_runs_of_one_source(site):
    source = {"harvest": {"source": "north"}}
    earlier = site.api.bulk(site.books(book("500 ## $a Earlier.")), item=source)

    site.run(earlier, site.api.bulk(payload([book("500 ## $a Later.")]), item=source))

    assert site.notes_of("Salt roads") == [["500 ## $a Earlier."], ["500 ## $a Later."]]


def test_two_updates_of_one_record(site):
    def version(note):
        return book("001 000000001", f"500 ## $a {note}.", title="Owls at noon")

    earlier = site.api.bulk(payload([version("Earlier")] * site.padding), "UPDATE")

    site.run(earlier, site.api.bulk(payload([version("Later")]), "UPDATE"))

    assert site.notes_of("Owls at noon") == [["500 ## $a Later."]]


def test_an_update_of_a_record_that_the_earlier_job_creates(site):
    earlier = site.api.bulk(payload([book(), *generated_books(site.padding, first=1000, brief=True)]), unique=True)
    update = book("001 000000002", "500 ## $a Later.")

    site.run(earlier, site.api.bulk(payload([update]), "UPDATE"))

    assert [notes for notes in site.notes_of("Salt roads") if notes] == [["500 ## $a Later."]]


def test_a_duplicate_of_a_record_that_the_earlier_job_creates_without_matching(site):
    earlier = site.api.bulk(site.books(book("500 ## $a Earlier.")), validate=True)
    later = site.api.bulk(payload([book("500 ## $a Later."), book(title="Tide tables")]), unique=True)

    site.run(earlier, later)

    assert site.notes_of("Salt roads") == [["500 ## $a Earlier."]]


def test_of_two_jobs_that_match_the_later_may_pass_and_the_record_is_created_once(site):
    api = site.api
    earlier = api.bulk(site.books(book("500 ## $a Earlier.")), unique=True)
    api.change(earlier, {"lease.expires": datetime.now(UTC) + timedelta(hours=1)})
    later = api.bulk(payload([book("500 ## $a Later.")]), unique=True)
    site.start()
    api.ended(later)

    api.change(earlier, {"lease.expires": None})

    assert [entry["recordStatus"] for entry in api.ended(earlier)["records"]] == ["DUPLICATE"]
    site.start(LOADER)
    eventually(lambda: api.state(earlier) == api.state(later) == "DONE")
    assert site.notes_of("Salt roads") == [["500 ## $a Later."]]
