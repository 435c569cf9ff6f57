"""MARC 21 to unqualified Dublin Core, after the Library of Congress's crosswalk."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote

from importer.marc.wire import WireField, WireRecord
from importer.merge.punctuation import without_final_mark
from matchers import identifiers

ELEMENTS = (
    "title creator contributor subject description publisher date type format identifier language source relation "
    "coverage rights"
).split()
_TYPES = {
    "a": "Text", "t": "Text", "e": "StillImage", "f": "StillImage", "k": "StillImage", "g": "MovingImage",
    "i": "Sound", "j": "Sound", "m": "Software",
}  # fmt: skip
_SUBDIVISIONS = "vxyz"
_CLOSING_MARKS = tuple(".,:;/=")

Values = Callable[[WireField, str], list[str]]


def _trimmed(text: str) -> str:
    text = text.strip()
    if not text.endswith(_CLOSING_MARKS):  # Which spares the + of C++, too.
        return text
    # The search for an abbreviation is slow, and only the last word can be one.
    start, space, last_word = text.rstrip(" ,:;/=").rpartition(" ")
    return (start + space + without_final_mark(last_word)).rstrip(" ,:;/=")


def _verbatim(field: WireField, codes: str) -> list[str]:
    return [subfield.value.strip() for subfield in field.subfields if subfield.code in codes]


def _each(field: WireField, codes: str) -> list[str]:
    return [_trimmed(subfield.value) for subfield in field.subfields if subfield.code in codes]


def _joined(field: WireField, codes: str) -> list[str]:
    return [_trimmed(" ".join(filter(None, _verbatim(field, codes))))]


def _hierarchy(field: WireField, codes: str) -> list[str]:
    return ["--".join(filter(None, _each(field, codes)))]


def _heading(field: WireField, codes: str) -> list[str]:
    return ["--".join(filter(None, _joined(field, codes) + _each(field, _SUBDIVISIONS)))]


def _of_publication(field: WireField, codes: str) -> list[str]:
    """A 264 may also name a producer, a distributor, a printer or a copyright."""
    return _each(field, codes) if field.ind2 == "1" else []


def _isbns(field: WireField, codes: str) -> list[str]:
    numbers = map(identifiers.isbn_as_written, _verbatim(field, codes))
    return [f"urn:isbn:{number}" for number in numbers if number]


def _issns(field: WireField, codes: str) -> list[str]:
    numbers = map(identifiers.hyphenated_issn, _verbatim(field, codes))
    return [f"urn:issn:{number}" for number in numbers if number]


def _dois(field: WireField, codes: str) -> list[str]:
    names = map(identifiers.doi, _verbatim(field, codes))
    return [f"https://doi.org/{quote(name, safe='/:;()')}" for name in names if name]


def _languages(field: WireField, codes: str) -> list[str]:
    """Older records run MARC's codes together, as in "engfre". Second indicator 7 means another list of codes."""
    languages = []
    for value in _each(field, codes):
        is_run = field.ind2 != "7" and len(value) % 3 == 0 and value.isalpha() and value.islower()
        languages += [value[start : start + 3] for start in range(0, len(value), 3)] if is_run else [value]
    return languages


class _Row(NamedTuple):
    element: str
    tags: str
    codes: str
    values: Values


_LINKING_TAGS = " ".join(str(tag) for tag in range(760, 788) if tag != 786)
_CROSSWALK = (
    _Row("title", "245", "abfgknp", _joined),
    _Row("creator", "100 110 111 700 710 711", "abcdq", _joined),
    _Row("contributor", "720", "a", _each),
    _Row("subject", "600 610 611 630 650", "abcdfgklmnopqrst", _heading),
    _Row("subject", "653", "a", _each),
    _Row("description", "500 502 505 520", "a", _each),
    _Row("publisher", "260", "b", _each),
    _Row("publisher", "264", "b", _of_publication),
    _Row("date", "260", "c", _each),
    _Row("date", "264", "c", _of_publication),
    _Row("type", "655", "a", _each),
    _Row("format", "856", "q", _each),
    _Row("format", "347", "b", _each),
    _Row("identifier", "856", "u", _verbatim),
    _Row("identifier", "020", "a", _isbns),
    _Row("identifier", "022", "a", _issns),
    _Row("identifier", "024", "a", _dois),
    _Row("language", "041", "a", _languages),
    _Row("source", "786", "nt", _joined),
    _Row("relation", "530", "a", _each),
    _Row("relation", _LINKING_TAGS, "not", _joined),
    _Row("coverage", "651", "a", _each),
    _Row("coverage", "752", "abcdfgh", _hierarchy),
    _Row("rights", "506 540", "a", _each),
)
ROWS_BY_TAG = {
    tag: [row for row in _CROSSWALK if tag in row.tags.split()] for each in _CROSSWALK for tag in each.tags.split()
}


def dublin_core(record: WireRecord) -> Iterator[tuple[str, str]]:
    """Each element's name and text, with none that is empty or repeated."""
    fixed = record.control("008")
    year, language = fixed[7:11], fixed[35:38]
    found: Mapping[str, list[str]] = {name: [] for name in ELEMENTS}
    found["type"].append(_TYPES.get(record.leader[6:7], ""))
    if len(language) == 3 and language.isalpha():
        found["language"].append(language)
    for field in record.fields:
        for name, _, codes, values in ROWS_BY_TAG.get(field.tag, ()):
            found[name].extend(values(field, codes))
    if not any(found["date"]) and year[:1].isdigit() and year not in ("0000", "9999"):
        found["date"].append(year.strip())
    for name, texts in found.items():
        for text in dict.fromkeys(texts):
            if text:
                yield name, text
