"""The best id for a line: ABES's fourteen examples, against a local index and against Zebra."""

import pytest

from tests.rig.generated import isbn
from tests.rig.records import book, fixed, payload
from tests.rig.servers import Zebra
from tests.rig.title_lists import line, title_list

PROVIDERS = '[kbart.providers]\nTern = { names = ["Tern Press"] }\n'
ISSN = "2049-3630"


def record(example, number, *more, form="o", year=2021):
    """Its id is the example's number and then its own: 1 to 4 are electronic, 8 and 9 in print."""
    fields = [f"001 {example * 10 + number:09}", fixed(year, form=form), *more]
    return book(*fields, title=f"Example {example} in full", year=year)


def printed(example, number, *more):
    return record(example, number, *more, form=" ")


def online_id(example):
    return f"020 ## $a {isbn(example)}"


def print_id(example, code="a"):
    return f"020 ## ${code} {isbn(100 + example)}"


def asked(example, **cells):
    numbers = {"online_identifier": isbn(example), "print_identifier": isbn(100 + example)}
    return line(f"Line {example}", **numbers | cells)


CATALOGUE = [
    record(1, 1, online_id(1)), printed(1, 8, online_id(1)),
    record(2, 1, online_id(2)), record(2, 2), printed(2, 8, print_id(2), "776 08 $w 000000022"),
    record(3, 1, online_id(3), print_id(3)), record(3, 2, online_id(3)),
    record(4, 1, online_id(4)), printed(4, 8, print_id(4)), record(4, 2, "024 7# $a 10.5555/ex4 $2 doi"),
    record(5, 1, online_id(5)), record(5, 2, online_id(5)), record(5, 3, online_id(5), "776 08 $w 000000058"),
    record(5, 4, f"776 08 $z {isbn(105)}"), printed(5, 8, print_id(5)),
    record(6, 1, online_id(6)), record(6, 2, online_id(6), "264 #1 $a Hull : $b Gull Books, $c 2021."),
    record(7, 1, online_id(7)), record(7, 2, online_id(7)),
    record(8, 1, online_id(8)), record(8, 2, online_id(8), form="q"),
    record(9, 1, online_id(9), "245 10 $a Ninth. $n Tome II"), record(9, 2, online_id(9), "245 10 $a Ninth. $n 1"),
    record(10, 1, online_id(10), year=2019), record(10, 2, online_id(10), form="q"),
    printed(11, 8, print_id(11)), printed(11, 9, f"022 ## $a {ISSN}"),
    printed(12, 8, print_id(12)), printed(12, 9, print_id(12)),
    record(13, 1),
]  # fmt: skip
DESCRIBED = {"first_author": "Marsh", "date_monograph_published_online": "2021"}
EXAMPLES = [
    (asked(1), 11, "load", "points, 10."),
    (asked(2), 21, "load", "000000022 gets 8 points"),
    (asked(3), 31, "load", "points, 11."),
    (asked(4, title_url="https://doi.org/10.5555/ex4"), 42, "load", "points, 15."),
    (asked(5), 53, "load", "points, 7."),
    (asked(6), 61, "load", "points, 5."),
    (asked(7), None, "error", "fit equally"),
    (asked(8), 81, "load", "by its medium"),
    (asked(9, monograph_volume="2"), 91, "load", "by its volume"),
    (asked(10, date_monograph_published_online="2021"), None, "error", "fit equally"),
    (asked(11), 118, "create-from-print", "Only the print record"),
    (line("A journal", publication_type="serial", print_identifier=ISSN), 119, "load", "Only the print record"),
    (asked(12), None, "error", "Several print records"),
    (line("Example 13 in full", **DESCRIBED), 131, "load", "points, 20."),
    (line("Example 13 in full", publication_type="serial", **DESCRIBED), None, "load", "No record fits"),
    (asked(14), None, "create-new", "No record fits"),
    (line("Unheard of", publication_type="serial"), None, "load", "No record fits"),
]


@pytest.fixture(scope="module")
def server():
    with Zebra(CATALOGUE) as zebra:
        yield zebra


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.parametrize("source", ["index", "zebra"])
def test_the_examples(importer, tmp_path, server, source, force):
    name = f"Tern_Global_Books_2025-01-15{'_FORCE' * force}.tsv"
    (tmp_path / name).write_bytes(title_list(example[0] for example in EXAMPLES))
    (tmp_path / "catalogue.json").write_bytes(payload(CATALOGUE))
    (tmp_path / "own.toml").write_text(f'extends = "{"melinda" if source == "zebra" else "marc21"}"\n{PROVIDERS}')
    catalogue = server.url if source == "zebra" else "catalogue.json"

    run = importer("kbart", name, "--catalogue", catalogue, "--profile", "own.toml", "--json", "--output", "out.tsv")

    assert (run.returncode, (tmp_path / "out.tsv").exists()) == (int(not force), force), run.stderr
    for row, (_, best, route, why) in zip(run.rows, EXAMPLES, strict=True):
        wanted = (best and f"{best:09}", "load" if force and route == "error" else route)
        assert (row["id"], row["route"]) == wanted, row
        assert why in " ".join(row["reasons"])
