"""What `importer fit` does, and prints."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from importer.catalogue.local import LocalIndex
from importer.cli.common import terminal
from importer.cli.deciding.catalogues import opened_catalogue
from importer.cli.files import input_files, output_files
from importer.cli.files.output_names import OutputName
from importer.pipeline import examples
from importer.problem import UsageError, counted
from importer.profiles import BUILT_IN, Profile
from importer.report.evaluation import read_pairs
from importer.report.text import printable
from importer.settings import MatchSettings, read_settings
from matchers import CONTENT
from matchers.fitting import Example, cross_validated, fit, is_match
from matchers.points import STARTING, Table

_HEADING = """# Points from `importer fit`, as log-odds: a pair with 2.2 in all has the probability 0.9.
# -100 rules a match out. Use this file as a profile, or copy its [matching.points] tables into yours.
version = 1
extends = "{parent}"
"""
_SHOWN_CHANGES = 10


async def fit_to_file(
    pairs: list[Path],
    look_alikes: str | None,
    output: Path,
    profile_name: str,
    *,
    folds: int,
    afresh: bool,
    as_json: bool,
) -> None:
    output_files.refuse_overwriting([*pairs, Path(look_alikes or ""), Path(profile_name)], output)
    profile = terminal.announced_profile(profile_name)
    start = STARTING if afresh else profile.matching.table
    threshold = profile.matching.threshold or CONTENT.threshold
    with output_files.partial_file(output) as draft:
        gathered = await _gather_examples(pairs, look_alikes, profile)
        before = _figures_by_source((each, is_match(start, each.findings, threshold)) for each in gathered)
        after = _figures_by_source(cross_validated(gathered, start, threshold, folds))
        fitted = fit(gathered, start, threshold)
        parent = profile_name.lower() if profile_name.lower() in BUILT_IN else "marc21"
        draft.write_text(_HEADING.format(parent=parent) + fitted.as_toml(), encoding="utf-8")
    tell = terminal.note if OutputName.parse(output).is_standard_output else print
    for source, figures in after.items():
        if as_json:
            tell(json.dumps({"source": source, "before": before[source], "crossValidated": figures}))
            continue
        tell(f"{printable(source)}, {counted(figures['pairs'], 'pair')}")
        tell(f"  before:          {_figures_line(before[source])}")
        tell(f"  cross-validated: {_figures_line(figures)}")
    for change in _changed_points(start, fitted)[:_SHOWN_CHANGES]:
        terminal.note(f"Changed {change}.")
    terminal.note(f"Wrote the points to {OutputName.parse(output)}.")


async def _gather_examples(pairs: list[Path], look_alikes: str | None, profile: Profile) -> list[Example]:
    gathered: list[Example] = []
    with terminal.progress_bar() as progress:
        for path in pairs:
            name = input_files.shown(path)
            with input_files.opened(path, progress) as file:
                labelled = ((label, a, b) for _, label, a, b in read_pairs(file, name))
                gathered += examples.labelled(labelled, Path(name).name, profile.conventions)
        async with opened_catalogue(look_alikes, profile, read_settings(MatchSettings), progress) as index:
            if isinstance(index, LocalIndex):
                source = f"look-alikes in {Path(look_alikes or '').name}"
                found = [example async for example in examples.look_alikes(index, source, profile.conventions)]
                if not found:
                    terminal.note(f"There are no {source}: only records with different OCLC numbers count as such.")
                gathered += found
            elif index:
                raise UsageError("--look-alikes needs every record. Give a MARC file or an index, not a URL.")
    if len({example.is_duplicate for example in gathered}) < 2:
        raise UsageError("The pairs all have one label. Give both duplicates and records that only look alike.")
    return gathered


def _figures_by_source(judged: Iterable[tuple[Example, bool]]) -> dict[str, dict[str, Any]]:
    counts: defaultdict[str, Counter[tuple[bool, bool]]] = defaultdict(Counter)
    for example, matched in judged:
        counts[example.source][example.is_duplicate, matched] += 1
    return {source: _figures(counts[source]) for source in sorted(counts)}


def _figures(counts: Counter[tuple[bool, bool]]) -> dict[str, Any]:
    found, false, missed = counts[True, True], counts[False, True], counts[True, False]
    return {
        "pairs": counts.total(),
        "precision": round(found / (found + false), 3) if found else None,
        "recall": round(found / (found + missed), 3) if found + missed else None,
        "falseMatches": false,
    }


def _figures_line(figures: dict[str, Any]) -> str:
    rates = [f"{key} {figures[key]}" for key in ("precision", "recall") if figures[key] is not None]
    return ", ".join([*rates, f"false matches {figures['falseMatches']}"])


def _changed_points(start: Table, fitted: Table) -> list[str]:
    """The greatest change first."""
    changes = {finding: points - start.points[finding] for finding, points in fitted.points.items()}
    changed = sorted(filter(changes.__getitem__, changes), key=lambda finding: -abs(changes[finding]))
    return [
        f"{name} ({found}): {start.points[name, found]:g} to {fitted.points[name, found]:g}" for name, found in changed
    ]
