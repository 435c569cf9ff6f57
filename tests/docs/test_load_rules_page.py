"""The examples of docs/load-rules.md are profiles that load."""

import re
import shutil
from pathlib import Path

import pytest

from importer.profiles import load_profile
from importer.profiles.load_rules import BY_FIELD, VERBS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/load-rules.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def rows_with(keys, text):
    """Of each table row that uses one of the keys, the settings that are written out in full."""
    rows = (re.findall(r"`(\w+ = [^`]+)`", row) for row in text.splitlines() if row.startswith("|"))
    return ["\n".join(settings) for settings in rows if settings and settings[0].split()[0] in keys]


EDITS_PART, _, ACTIONS_PART = PAGE.partition("\n## Actions")
EDITS = [f"[[edits]]\n{row}" for row in rows_with(VERBS, EDITS_PART)]
BY_TAG = [f"[actions]\n{row}" for row in rows_with(BY_FIELD, ACTIONS_PART)]


def test_every_verb_and_rule_for_a_tag_has_an_example():
    assert BLOCKS
    assert {example.split()[1] for example in EDITS} == set(VERBS)
    assert {example.split()[1] for example in BY_TAG} == set(BY_FIELD)


@pytest.mark.parametrize("example", BLOCKS + EDITS + BY_TAG)
def test_an_example_loads(example, tmp_path):
    shutil.copytree(ROOT / "examples/loads", tmp_path, dirs_exist_ok=True)
    file = tmp_path / "example.toml"
    file.write_text(example if "version = " in example else f"version = 1\n{example}", encoding="utf-8")

    assert load_profile(str(file)).name == str(file)
