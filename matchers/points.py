"""A table of what each finding of the description's features is worth."""

import difflib
import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.resources import files

from matchers import description
from matchers.api import Feature

Finding = tuple[str, str]  # A feature's name, and what it found.
PRIOR: Finding = ("every pair", "to start with")


@dataclass(frozen=True)
class Table:
    points: Mapping[Finding, float]

    @property
    def prior(self) -> float:
        return self.points[PRIOR]

    def features(self) -> tuple[Feature, ...]:
        return tuple(
            replace(feature, points={finding: self.points[feature.name, finding] for finding in feature.points})
            for feature in description.FEATURES
        )

    def total(self, findings: Iterable[Finding]) -> float:
        return self.prior + sum(self.points[finding] for finding in findings)

    def overlaid(self, given: Mapping[str, Mapping[str, float]]) -> "Table":
        """Raises ValueError for a feature or finding that there is not."""
        changes = {(name, finding): value for name, found in given.items() for finding, value in found.items()}
        for unknown in changes.keys() - self.points.keys():
            known = [f"{name}: {finding}" for name, finding in self.points]
            [closest] = difflib.get_close_matches(": ".join(unknown), known, n=1, cutoff=0)
            raise ValueError(f"{': '.join(unknown)!r} is not a known feature and finding. Did you mean {closest!r}?")
        return Table({**self.points, **changes})

    def as_toml(self) -> str:
        """As a profile has it."""
        lines, last = [], ""
        for (name, finding), value in self.points.items():
            if name != last:
                lines += ["", f"[matching.points.{json.dumps(name)}]"]
            lines.append(f"{json.dumps(finding)} = {value:g}")
            last = name
        return "\n".join(lines) + "\n"


_BY_JUDGEMENT = {(each.name, finding): value for each in description.FEATURES for finding, value in each.points.items()}
STARTING = Table({PRIOR: description.PRIOR, **_BY_JUDGEMENT})
_FITTED = tomllib.loads(files(__package__).joinpath("points.toml").read_text(encoding="utf-8"))
BUILT_IN = STARTING.overlaid(_FITTED["matching"]["points"])
