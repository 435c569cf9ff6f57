"""Coded fields for the records that are made here, of KBART lines and Dublin Core."""

from datetime import date

from importer.marc.wire import WireField

ONLINE_RESOURCE = WireField("007", "cr |||||||||||")


def new_fixed_field(year: str, material: str, language: str) -> WireField:
    """An 008 entered today. `material` is positions 18-34."""
    dates = f"s{year}    " if year else "nuuuuuuuu"
    return WireField("008", f"{date.today():%y%m%d}{dates}xx {material}{language} d")
