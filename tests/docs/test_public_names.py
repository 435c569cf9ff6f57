"""The names that docs/plugins.md tells a plug-in's author to import."""

import importlib
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/plugins.md"

# Plug-ins in use import these. Names may be added here, but never removed.
RELEASED = {
    "importer": ["Problem"],
    "importer.harvest.api": ["Found", "HarvestError", "Visit", "WireRecord"],
    "matchers": [
        "CONTENT",
        "CONTENTALT",
        "Comparison",
        "Facts",
        "Feature",
        "IDS",
        "MatcherPackage",
        "Role",
        "STANDARD_IDS",
        "Search",
        "Term",
        "VETO",
    ],
}
RELEASED_NAMES = {(module, name) for module, names in RELEASED.items() for name in names}


def names_on_the_page():
    """From the import lines of its examples, and from dotted names such as `importer.Problem(...)`."""
    page = PAGE.read_text()
    found = set(re.findall(r"`((?:importer|matchers)[a-z_.]*)\.([A-Z]\w+)", page))
    for module, names in re.findall(r"(?m)^from ([\w.]+) import (\([^)]*\)|.*)", page):
        found |= {(module, name) for name in re.findall(r"\w+", names)}
    return found


@pytest.mark.parametrize(("module", "name"), sorted(RELEASED_NAMES | names_on_the_page()))
def test_a_public_name_imports(module, name):
    assert hasattr(importlib.import_module(module), name)


def test_the_page_shows_where_to_import_each_released_name():
    assert RELEASED_NAMES - names_on_the_page() == set()
