"""The catalogue that the tests' Zebra serves."""

from tests.rig.generated import generated_books
from tests.rig.records import book

HISTORY = "CAT ## $a LOAD $c 20240101 $h 0900"
ISBN = "020 ## $a 978-1-86197-271-2"
SALT_FIELDS = ("001 000005001", "003 FI-MELINDA", ISBN, "SID ## $c 77-01 $b north", "LOW ## $a NORTH", HISTORY)
SALT = book(*SALT_FIELDS)
OWLS = book("001 000005002", "LOW ## $a SOUTH", HISTORY, title="Owls at noon", author="Finch, Omar", year=1998)
WITHDRAWN = book("001 000005003", "STA ## $a DELETED", title="A withdrawn work")
CROWD = [
    book(f"001 {6000 + n:09}", title=f"Collected poems {n}", author=f"Poet{n}, Ann", year=1900 + n) for n in range(70)
]
# Zebra knows an index only once a record fills it.
CHAPTER = book("001 000005004", "773 0# $w (FI-MELINDA)000005002", title="The barn in winter", author="Wren, Tove")
CATALOGUE = [SALT, OWLS, WITHDRAWN, CHAPTER, *CROWD, *generated_books(300, brief=True)]
