"""Invented KBART title lists."""

from collections.abc import Iterable, Iterator

from importer.kinds.kbart.line import COLUMNS
from tests.rig.generated import generated_books, isbn


def line(title: str, **cells: str) -> dict[str, str]:
    usual = {"publication_type": "monograph", "coverage_depth": "fulltext", "title_id": title}
    return {"publication_title": title, "title_url": "https://books.example/t"} | usual | cells


def title_list(lines: Iterable[dict[str, str]], columns: list[str] = COLUMNS[:-1]) -> bytes:
    rows = ("\t".join(cells.get(column, "") for column in columns) + "\n" for cells in lines)
    return ("\t".join(columns) + "\n" + "".join(rows)).encode()


def generated_lines(count: int) -> Iterator[dict[str, str]]:
    """Line n is the e-book of generated book n."""
    for number, record in enumerate(generated_books(count, brief=True), 1):
        title = next(field for field in record.fields if field.tag == "245").subfields[0].value
        numbers = {"print_identifier": isbn(number), "online_identifier": isbn(10**7 + number)}
        yield line(title.rstrip(" /:"), date_monograph_published_online="2024", **numbers)
