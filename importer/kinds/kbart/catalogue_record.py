"""What the rules for the best id read from a MARC 21 record."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from importer.kinds.kbart.line import TitleLine, host_of, number_in
from importer.profiles.model import Provider
from importer.rules.brief_records import standard_number, year_in
from matchers import identifiers, text
from matchers.facts import Facts, joined
from matchers.features.material import form_of_item
from matchers.features.names import NAME_TAGS
from matchers.features.numbers import in_this_catalogue


class Ranks(NamedTuple):
    """What breaks a tie, the weightiest first. 0 is wrong, 1 unknown, and more is right."""

    medium: int
    distributor: int = 1
    volume: int = 1
    year: int = 1
    provider: bool = False  # Matters only for one that the profile does not list, whose records were not checked.


@dataclass(frozen=True, eq=False)
class CatalogueRecord:
    id: str
    facts: Facts

    @property
    def is_electronic(self) -> bool:
        return form_of_item(self.facts) in ("o", "q", "s") or self._has_007("c") or "c" in self.facts.values("337", "b")

    def numbers(self, *places: tuple[str, str]) -> set[str]:
        return {standard_number(value) for tag, codes in places for value in self.facts.values(tag, codes)} - {""}

    @property
    def own_numbers(self) -> set[str]:
        return self.numbers(("020", "a"), ("022", "a"))

    @property
    def linked_numbers(self) -> set[str]:
        return self.numbers(("776", "xz"), *([("020", "z")] if self.is_electronic else []))

    @property
    def linked_ids(self) -> set[str]:
        """With this catalogue's prefix, or with none; or any, if the profile does not say which is this catalogue's."""
        values = self.facts.values("776", "w")
        if not self.facts.conventions.id_prefixes:
            return {
                re.sub(r"^\([^)]*\)", "", value).strip()
                for value in values
                if not value.startswith(("(OCoLC)", "(DLC)"))
            }
        return in_this_catalogue(values, self.facts) | {value.strip() for value in values if not value.startswith("(")}

    @property
    def dois(self) -> set[str]:
        return {
            identifiers.doi(field.get("a") or "")
            for field in self.facts.tagged("024")
            if (field.get("2") or "").lower() == "doi"
        }

    @property
    def years(self) -> set[str]:
        stated = [joined(field, "c") for field in self.facts.tagged("260", "264") if field.indicator2 != "4"]
        return set(map(year_in, [self.facts.control("008")[7:11], *stated])) - {""}

    @property
    def volume(self) -> str:
        return number_in(" ".join(self.facts.values("245", "n")))

    @property
    def edition(self) -> str:
        return number_in(" ".join(self.facts.values("250", "a")))

    def links_to(self, other: "CatalogueRecord") -> bool:
        return other.id in self.linked_ids or bool(self.linked_numbers & other.own_numbers)

    def is_described_by(self, line: TitleLine) -> bool:
        """By date, author and title."""
        forms = [
            text.significant(joined(field, codes))
            for field in self.facts.tagged("245")
            for codes in ("a", "ab", "abnp")
        ]
        asked = [text.significant(line.title)]
        if not self.facts.values("245", "b"):
            asked.append(text.significant(line.title.partition(":")[0]))
        names = set(text.words(" ".join(joined(field, "a") for field in self.facts.tagged(*NAME_TAGS))))
        surname = text.words(line.author.partition(",")[0])[-1:]
        is_other_part = any(ours and theirs and ours != theirs for ours, theirs in self._numbering(line))
        has_year = line.year in self.years if line.year else not self.years
        return has_year and names >= set(surname) and any(form in forms for form in asked) and not is_other_part

    def is_numbered_like(self, line: TitleLine) -> bool:
        return all(ours == theirs for ours, theirs in self._numbering(line))

    def _numbering(self, line: TitleLine) -> list[tuple[str, str]]:
        return [
            (self.volume, number_in(line["monograph_volume"])),
            (self.edition, number_in(line["monograph_edition"])),
        ]

    def is_from(self, provider: Provider, line: TitleLine) -> bool:
        publishers = self.facts.values("260", "b") + self.facts.values("264", "b")
        has_prefix = any(value.startswith(provider.prefixes) for value in self.facts.values("035", "a"))
        is_at_host = bool(line.host) and line.host in map(host_of, self.facts.values("856", "u"))
        return _names(provider, publishers) or has_prefix or is_at_host

    def ranks(self, line: TitleLine, provider: Provider) -> Ranks:
        form, carriers = form_of_item(self.facts), self.facts.values("338", "b")
        is_online = form == "o" or self._has_007("cr") or "cr" in carriers
        is_disc = form == "q" or self._has_007("co") or "cd" in carriers
        medium = 1 + is_online - is_disc
        if not line.is_monograph:
            return Ranks(medium)
        distributor, is_theirs = self._distributor_rank(provider), self.is_from(provider, line)
        return Ranks(medium, distributor, self._volume_rank(line), self._year_rank(line), is_theirs)

    def _distributor_rank(self, provider: Provider) -> int:
        distributors = [joined(field, "b") for field in self.facts.tagged("264") if field.indicator2 == "2"]
        if not distributors or not provider.names:
            return 1
        return 2 if _names(provider, distributors) else 0

    def _volume_rank(self, line: TitleLine) -> int:
        part = text.squash(" ".join(self.facts.values("245", "p")))
        if line.volume and line.volume == self.volume:
            return 3
        if part and part in text.squash(line.title):
            return 2
        return 0 if line.volume else 1

    def _year_rank(self, line: TitleLine) -> int:
        if len(self.years) != 1 or not line.year:
            return 1
        if line.online_year in self.years:
            return 3
        return 2 if line.print_year in self.years else 0

    def _has_007(self, start: str) -> bool:
        return any((field.data or "").startswith(start) for field in self.facts.tagged("007"))


def _names(provider: Provider, statements: list[str]) -> bool:
    names = list(filter(None, map(text.squash, provider.names)))
    return any(name in text.squash(statement) for name in names for statement in statements)
