"""What it takes to make a brief record from a description that is not MARC."""

import re
from datetime import date
from functools import lru_cache

from importer.marc.wire import WireField
from matchers import identifiers

ONLINE_RESOURCE = WireField("007", "cr |||||||||||")


def new_fixed_field(year: str, material: str, language: str) -> WireField:
    """An 008 entered today. `material` is positions 18-34."""
    dates = f"s{year}    " if year else "nuuuuuuuu"
    return WireField("008", f"{date.today():%y%m%d}{dates}xx {material}{language} d")


@lru_cache(maxsize=1 << 10)  # Each step asks about the same few numbers.
def standard_number(value: str) -> str:
    """An ISBN-13 or a hyphenated ISSN. Empty for anything else."""
    value = re.sub(r"(?i)^(?:urn:)?e?-?is[bs]n[: ]*", "", value.strip())
    if re.fullmatch(r"\d{4}[-– ]?\d{3}[\dXx]", value):
        return identifiers.hyphenated_issn(value)
    return identifiers.isbn13(value) if value[:1].isdigit() and "/" not in value else ""


def is_issn(number: str) -> bool:
    """Whether a number that `standard_number` returned is an ISSN."""
    return "-" in number


def year_in(value: str) -> str:
    found = re.search(r"(?<!\d)(1[4-9]|2[01])\d\d(?!\d)|^(19|20)\d\d(?=\d{4}$)", value)
    return found[0] if found else ""
