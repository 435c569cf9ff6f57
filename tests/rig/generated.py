"""Any number of invented records that are about the size of real ones, the same for the same seed."""

import random
from collections.abc import Iterator

from importer.marc.wire import WireRecord
from tests.rig.records import book

_SYLLABLES = "ba ce di fo gu ha ke li mo nu pa re si to vu wä yö zel mar tin dor lan ves kur".split()


def isbn(number: int) -> str:
    digits = f"9781{number:08}"
    return f"{digits}{-sum(int(digit) * (3 if n % 2 else 1) for n, digit in enumerate(digits)) % 10}"


def generated_book(number: int, *, brief: bool = False) -> WireRecord:
    chance = random.Random(number)

    def words(count: int) -> str:
        return " ".join("".join(chance.choices(_SYLLABLES, k=chance.randint(2, 4))) for _ in range(count)).capitalize()

    title, author, year = words(5), f"{words(1)}, {words(1)}", chance.randint(1950, 2024)
    fields = [f"001 {number:09}", f"300 ## $a {chance.randint(40, 900)} pages ; $c 24 cm"]
    if number % 2:
        fields.append(f"020 ## $a {isbn(number)} $q paperback")
    if not brief:
        fields += [
            f"035 ## $a (XX-Tern){number}",
            "040 ## $a XX-Tern $b eng $e rda $c XX-Tern",
            "336 ## $a text $b txt $2 rdacontent",
            "337 ## $a unmediated $b n $2 rdamedia",
            "338 ## $a volume $b nc $2 rdacarrier",
            f"520 ## $a {words(50)}.",
            *(f"500 ## $a {words(8)}." for _ in range(6)),
            *(f"650 #0 $a {words(2)} $z {words(1)} $v {words(1)}." for _ in range(10)),
            *(f"700 1# $a {words(1)}, {words(1)}, $e editor." for _ in range(3)),
            f"856 42 $3 Contents $u https://example.org/{number}",
        ]
    return book(*fields, title=title, author=author, year=year)


def generated_books(count: int, first: int = 1, *, brief: bool = False) -> Iterator[WireRecord]:
    return (generated_book(number, brief=brief) for number in range(first, first + count))
