"""Dublin Core to MARC 21. Feed entries are put into the same terms first."""

import re
from collections.abc import Mapping, Sequence

from importer.marc.wire import WireField, WireRecord, WireSubfield, data_field
from importer.rules.brief_records import ONLINE_RESOURCE, is_issn, new_fixed_field, standard_number, year_in
from matchers import identifiers

Elements = Mapping[str, Sequence[str]]
# Tag, indicators and subfield for the first value, and for the others if that differs.
MAPPING = {
    "title": ("245 00 a", "246 33 a"),
    "creator": ("100 1# a", "700 1# a"),
    "contributor": ("720 ## a",),
    "subject": ("653 ## a",),
    "description": ("520 ## a",),
    "publisher": ("264 #1 b",),
    "date": ("264 #1 c", "500 ## a"),
    "type": ("655 #4 a",),
    "format": ("347 ## b",),
    "source": ("786 0# n",),
    "language": ("546 ## a",),
    "relation": ("787 0# n",),
    "coverage": ("500 ## a",),
    "rights": ("540 ## a",),
}
_UNMAPPED = ("500 ## a",)
_RECORD_TYPES = {"image": "k", "stillimage": "k", "movingimage": "g", "sound": "i", "dataset": "m", "software": "m"}
_LANGUAGES = {
    "en": "eng", "fi": "fin", "sv": "swe", "de": "ger", "deu": "ger", "fr": "fre", "fra": "fre", "es": "spa",
    "it": "ita", "pt": "por", "nl": "dut", "nld": "dut", "da": "dan", "no": "nor", "et": "est", "ru": "rus",
    "pl": "pol", "zh": "chi", "zho": "chi", "ja": "jpn", "ar": "ara",
}  # fmt: skip
# As many whole words as surely fit in ISO 2709's 9,999 bytes. A longer value goes on in a further field.
_ONE_FIELD_OF_TEXT = re.compile(r"\S.{0,2399}(?= |$)|\S{2400}")
_FILE = re.compile(r"(?i)^https?://[^/]+/[^?#]*\.(pdf|epub|docx?|odt|txt|csv|xlsx?|zip|jpe?g|png|tiff?|mp[34])([?#]|$)")


def is_file(identifier: str) -> bool:
    return _FILE.match(identifier) is not None


def to_marc(elements: Elements) -> WireRecord:
    values = {name: list(dict.fromkeys(filter(None, map(_tidy, given)))) for name, given in elements.items()}
    values["title"] = values.get("title") or ["[Untitled]"]
    fields = [ONLINE_RESOURCE, *map(_identifier_field, values.pop("identifier", []))]
    publication = WireField("264", None, " ", "1", [])
    for name in [*MAPPING, *sorted(values.keys() - MAPPING.keys())]:
        targets = MAPPING.get(name, _UNMAPPED)
        parts = [part for value in values.get(name, []) for part in _ONE_FIELD_OF_TEXT.findall(value)]
        for place, part in enumerate(parts):
            tag, indicators, code = targets[min(place, len(targets) - 1)].split()
            if tag == "264":
                publication.subfields.append(WireSubfield(code, part))
                continue
            if tag == "245" and values.get("creator"):
                indicators = "10"
            fields.append(data_field(tag, indicators.replace("#", " "), **{code: part}))
    kinds = (_RECORD_TYPES.get(kind.lower().replace(" ", "")) for kind in values.get("type", []))
    kind = next(filter(None, kinds), "a")
    fields.append(_fixed_field(values, kind))
    if publication.subfields:
        fields.append(publication)
    return WireRecord(f"00000n{kind}m a22000003u 4500", sorted(fields, key=lambda field: field.tag))


def _tidy(value: str) -> str:
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f]", " ", value).split())


def _identifier_field(value: str) -> WireField:
    number = standard_number(value)
    if identifiers.is_valid_isbn(number):
        return data_field("020", "  ", a=number)
    if is_issn(number):  # That of the journal or series, which many documents share.
        return data_field("773", "0 ", x=number)
    if re.match(r"(?i)(doi:|https?://(dx\.)?doi\.org/|10\.)", value) and (doi := identifiers.doi(value)):
        return data_field("024", "7 ", a=doi, _2="doi")
    if re.match("(?i)https?://", value):
        return data_field("856", "40", u=value)
    return data_field("500", "  ", a=f"Identifier: {value}")


def _fixed_field(values: Elements, kind: str) -> WireField:
    year = min(filter(None, map(year_in, values.get("date", []))), default="")
    stated = re.split("[-_]", next(iter(values.get("language", [])), "").lower())[0]
    language = _LANGUAGES.get(stated) or (stated if re.fullmatch("[a-z]{3}", stated) else "und")
    material = "|||||||||||o|||||" if kind in "gk" else "|||||o|||||||||||"
    return new_fixed_field(year, material, language)
