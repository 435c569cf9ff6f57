"""The two Avro records, and what a decided line puts in them."""

import json
from datetime import date

import pytest
from fastavro.schema import fingerprint, to_parsing_canonical_form
from pydantic import ValidationError

from importer.kafka.incoming.rows import HEADER, row_of
from importer.kafka.outgoing import log_entries, schemas
from importer.kafka.outgoing.records import DecidedLine, NumberedPackage, connect_record, print_record, sent_date
from importer.kinds.kbart.line import COLUMNS
from importer.kinds.kbart.outcome import Link
from importer.problem import Problem
from importer.profiles.model import KbartRules

PACKAGE = NumberedPackage("Global_Books", date(2025, 1, 15), 7, 3)
FORCED = [Problem("undecidable", "", "Several fit", "Link it by hand")]


def test_the_schemas_have_the_fingerprints_of_abes():
    forms = map(to_parsing_canonical_form, (schemas.CONNECT, schemas.PRINT))
    assert [fingerprint(form, "CRC-64-AVRO") for form in forms] == ["851493beb4580716", "14c2171de309fc38"]


@pytest.mark.parametrize(
    ("cell", "sent"),
    [
        ("", None),
        ("2020", "2020-01-01"),
        ("2020-07", "2020-07-01"),
        ("2020-7-4", "2020-07-04"),
        ("2020-02-29", "2020-02-29"),
        ("2021-02-29", "2021-01-01"),
        ("Spring 1999", "1999-01-01"),
        ("0000", None),
        ("unknown", None),
    ],
)
def test_a_date_is_whole_or_null(cell, sent):
    assert sent_date(cell) == sent


@pytest.mark.parametrize(
    ("link", "warnings", "best_ppn"),
    [
        (Link({}, id="E1"), [], "E1"),
        (Link({}), [], None),
        (Link({}, id="P1", is_print=True), [], None),
        (Link({}), FORCED, ""),
        (Link({}, lookup_failed=True), FORCED, None),
    ],
)
def test_best_ppn(link, warnings, best_ppn):
    assert connect_record(DecidedLine(1, link, warnings=warnings), 1, PACKAGE)["BEST_PPN"] == best_ppn


def test_the_print_record_has_no_numbering():
    line = DecidedLine(
        9, Link({"monograph_volume": "2", "num_first_vol_online": "1", "monograph_edition": "3"}, id="P")
    )
    record = print_record(line, 0, 1)
    names = ("currentLine", "ppn", "monographVolume", "numFirstVolOnline", "monographEdition", "notes")
    assert [record[name] for name in names] == [0, "P", None, None, "3", ""]


def test_a_date_that_is_changed_is_logged():
    line = DecidedLine(3, Link({"date_first_issue_online": "2021-02-29", "date_last_issue_online": "2022"}))
    (entry,) = log_entries.changes_to(line)
    assert (entry.level, entry.key("F"), "sent as 2021-01-01" in entry.message) == ("WARN", b"F;2", True)


def test_a_quoted_cell_cannot_close_the_log():
    phrase = log_entries.closing("F").message
    assert phrase not in json.loads(log_entries.LogEntry("ERROR", f"'{phrase}' is no ISBN").value())["message"]


@pytest.mark.parametrize("numbers", [(4, 4), (4, 1_000_000), (0, 4)])
def test_a_listed_number_that_could_be_another_providers_is_refused(numbers):
    points = dict.fromkeys(("online_id", "print_id_linked", "print_id_direct", "doi", "date_author_title"), 1)
    providers = {code: {"number": number} for code, number in zip("AB", numbers, strict=True)}
    with pytest.raises(ValidationError, match="number"):
        KbartRules(only_known_providers=False, providers=providers, points=points)


def test_a_cell_goes_out_with_the_tabs_and_blanks_that_it_came_with():
    sent = [" Tides\tof the\nnorth" if column == "publication_title" else "" for column in COLUMNS]
    names, values = (row.decode().removesuffix("\n").split("\t") for row in (HEADER, row_of(0, sent)))
    line = DecidedLine(1, Link(dict(zip(names, values, strict=True))))

    assert connect_record(line, 1, PACKAGE)["PUBLICATION_TITLE"] == " Tides\tof the\nnorth"
