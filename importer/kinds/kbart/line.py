"""One line of a title list, and the package that the list describes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import urlsplit

from importer.kinds.kbart.numbers import numbers_in
from importer.marc.entry import Entry
from importer.problem import Problem
from importer.rules.brief_records import is_issn, year_in
from matchers import identifiers, text

CONTENT_TYPE = "text/tab-separated-values"
COLUMNS = (
    "publication_title print_identifier online_identifier date_first_issue_online num_first_vol_online "
    "num_first_issue_online date_last_issue_online num_last_vol_online num_last_issue_online title_url first_author "
    "title_id embargo_info coverage_depth notes publisher_name publication_type date_monograph_published_print "
    "date_monograph_published_online monograph_volume monograph_edition first_editor parent_publication_title_id "
    "preceding_publication_title_id access_type best_ppn"
).split()
IDENTIFIERS = ("print_identifier", "online_identifier")
_VOLUME = re.compile(r"\b(?:vol|volume|tome|band|bd|part|teil|osa)\b\.? ?(\d+|[ivx]+)\b", re.IGNORECASE)
_FILE_NAME = re.compile(r"(?P<provider>[^_]+)_(?P<package>.+?)(?:_(?P<date>\d{4}-\d\d-\d\d).*)?")


@dataclass(frozen=True)
class Package:
    provider: str = ""
    name: str = ""
    date: str = ""
    force: bool = False
    bypass: bool = False

    @classmethod
    def from_file_name(cls, name: str) -> "Package":
        """Provider_Region_Package_YYYY-MM-DD[_FORCE|_BYPASS].tsv, or as much of that as there is."""
        stem = re.sub(r"(\.(tsv|txt|csv|kbart|xls[xm]|zip|tar|t?gz|t?bz2|t?xz))+$", "", name, flags=re.IGNORECASE)
        marks = re.findall(r"_(FORCE|BYPASS)(?=_|$)", stem.upper())
        parts = _FILE_NAME.fullmatch(re.sub(r"_(FORCE|BYPASS)(?=_|$)", "", stem, flags=re.IGNORECASE))
        named = parts.groupdict("") if parts else {}
        return cls(
            named.get("provider", ""),
            named.get("package", ""),
            named.get("date", ""),
            "FORCE" in marks,
            "BYPASS" in marks,
        )

    def completed_by(self, other: "Package") -> "Package":
        """With the other's provider, name and date, where it has none of its own."""
        return replace(
            self, provider=self.provider or other.provider, name=self.name or other.name, date=self.date or other.date
        )

    def overridden(self, given: Mapping[str, object]) -> "Package":
        """By flags, or by a job's operationSettings."""

        def is_set(key: str) -> bool:
            return str(given.get(key)).lower() in ("true", "1")

        return Package(
            provider=str(given.get("provider") or self.provider),
            name=str(given.get("package") or self.name),
            date=str(given.get("date") or self.date),
            force=self.force or is_set("force"),
            bypass=self.bypass or is_set("bypass"),
        )


class LineEntry(Entry):
    cells: dict[str, str] = {}  # noqa: RUF012 (msgspec copies it.)
    place: str = ""  # Its sheet and row, if it is from a workbook.


def placed(problem: Problem, place: str) -> Problem:
    return Problem(problem.code, ", ".join(filter(None, (place, problem.place))), problem.cause, problem.remedy)


def number_in(value: str) -> str:
    """Roman or Arabic, as digits."""
    if not value:
        return ""
    return next((str(number) for number in text.numbers(value)), text.squash(value))


class TitleLine:
    """Its cells must not change while it is in use."""

    def __init__(self, cells: dict[str, str]) -> None:
        self.cells = cells
        self.online_ids = numbers_in(cells.get("online_identifier", ""))
        self.print_ids = numbers_in(cells.get("print_identifier", ""))
        self.online_id = self.online_ids[0] if self.online_ids else ""
        self.print_id = self.print_ids[0] if self.print_ids else ""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def title(self) -> str:
        return self["publication_title"]

    @property
    def is_monograph(self) -> bool:
        return self["publication_type"] == "monograph"

    @property
    def online_isbns(self) -> list[str]:
        return [number for number in self.online_ids if not is_issn(number)]

    @property
    def print_isbns(self) -> list[str]:
        return [number for number in self.print_ids if not is_issn(number)]

    @cached_property
    def doi(self) -> str:
        url, title_id = self["title_url"].partition("?")[0], self["title_id"]
        if "10." not in url and "10." not in title_id:  # As every DOI starts.
            return ""
        return identifiers.doi(url) or identifiers.doi(title_id)

    @property
    def online_year(self) -> str:
        return year_in(self["date_monograph_published_online"])

    @property
    def print_year(self) -> str:
        return year_in(self["date_monograph_published_print"])

    @cached_property
    def year(self) -> str:
        return self.online_year or self.print_year

    @property
    def author(self) -> str:
        return self["first_author"] or self["first_editor"]

    @property
    def volume(self) -> str:
        in_title = _VOLUME.search(self.title)
        return number_in(self["monograph_volume"] or (in_title[1] if in_title else ""))

    @property
    def host(self) -> str:
        return host_of(self["title_url"])


def host_of(url: str) -> str:
    try:
        host = urlsplit(f"//{url}" if url.startswith("www.") else url).hostname
    except ValueError:
        return ""
    return (host or "").removeprefix("www.")
