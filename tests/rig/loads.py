"""A catalogue and a vendor's file for each recipe, and a worker's profile that names the indexes for their keys."""

from pathlib import Path

from tests.rig.catalogue import ISBN
from tests.rig.records import book

RECIPES = Path(__file__).parents[2] / "examples/loads"
WORKERS_PROFILE = """version = 1
[sru]
key_indexes = { "980 $a" = "local.order" }
[sru.indexes]
system_number = "local.systemnumber"
oclc = "local.oclc"
author = "dc.author"
"""
_LINK = "856 40 $u https://ebooks.tern.example/old"
_PURL = "856 40 $u https://purl.example.gov/doc1"
_SELECTED = "074 ## $a 0556-C (online)"
_HELD = [
    ("035 ## $a (XX-Tern)t1", "793 0# $a Tern eBooks", _LINK, "949 ## $i BAR1"),
    ("035 ## $a (OCoLC)ocm00000011", "590 ## $a Gift."),
    ("035 ## $a (OCoLC)21",),
    ("035 ## $a (OCoLC)22",),
    ("LDR 00000nam a22000005i 4500", "980 ## $a PO-1 $b 12.50", "500 ## $a On order."),
    (ISBN, "942 ## $c REF"),
]
OURS = [book(f"001 {number:09}", *fields) for number, fields in enumerate(_HELD, 1)]
TWO_MATCHES = book("019 ## $a 21", "035 ## $a (OCoLC)22", "650 #0 $a Salt")


def tern(number):
    return book(f"001 t{number}", "003 XX-Tern", "856 40 $u https://ebooks.tern.example/new", "938 ## $a Tern")


# Each record with the status that it should get.
LOADS = {
    "ebooks": [(tern(1), "UPDATED"), (tern(2), "CREATED"), (tern(2), "DUPLICATE")],
    "ebook-deletions": [(tern(1), "UPDATED"), (tern(2), "SKIPPED")],
    "oclc-updates": [
        (book("001 ocn000000012", "003 OCoLC", "019 ## $a 11", "650 #6 $a Sel"), "UPDATED"),
        (TWO_MATCHES, "CONFLICT"),
        (book("035 ## $a (OCoLC)99"), "SKIPPED"),
    ],
    "shelf-ready": [
        (book("980 ## $a PO-1", "949 ## $i B1", "050 00 $a HD9213 $b .M37"), "UPDATED"),
        (book(ISBN, "980 ## $a PO-2", "949 ## $i B3"), "UPDATED"),
        (book("980 ## $a PO-3", "949 ## $i B4"), "CREATED"),
    ],
    "government": [
        (book("035 ## $a (OCoLC)1", _SELECTED, _PURL), "CREATED"),
        (book("035 ## $a (OCoLC)21", _SELECTED, _PURL), "UPDATED"),
        (book("074 ## $a 0001"), "SKIPPED"),
    ],
}
