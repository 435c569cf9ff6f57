"""Running each test on a generation."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from lxml import etree

from importer.marc.safexml import Element
from importer.publish.validation.built_in import BUILT_IN, Remark

ENTRY_POINTS = "importer.generation_tests"
PASSED, FAILED = "passed", "failed"
_MOST_LISTED = 50_000

GenerationTest = Callable[[Path], Iterable[str] | Element | None]


@dataclass
class Messages:
    count: int = 0
    first: list[str] = field(default_factory=list)

    def add(self, message: str) -> None:
        self.count += 1
        if self.count <= _MOST_LISTED:
            self.first.append(message)

    def listed(self, most: int = _MOST_LISTED) -> list[str]:
        return self.first[:most] + ([f"And {self.count - most:,} more."] if self.count > most else [])


@dataclass
class Result:
    name: str
    description: str = ""
    failures: Messages = field(default_factory=Messages)
    remarks: Messages = field(default_factory=Messages)

    @property
    def verdict(self) -> str:
        return FAILED if self.failures.count else PASSED


def run_tests(generation: Path) -> Iterator[Result]:
    for test in BUILT_IN:
        yield _result_of(test.__name__, test, generation)
    for added in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        yield _result_of(added.name, added, generation)


def _result_of(name: str, named: GenerationTest | EntryPoint, generation: Path) -> Result:
    result = Result(name)
    try:
        test = named.load() if isinstance(named, EntryPoint) else named
        result.description = " ".join((inspect.getdoc(test) or "").split())
        given = test(generation)
        if etree.iselement(given):
            _read_element(given, result)
        elif given is not None:
            for message in [given] if isinstance(given, str) else given:
                (result.remarks if isinstance(message, Remark) else result.failures).add(str(message))
    except (Exception, SystemExit) as error:  # One broken plug-in must not cost the other results.
        result.failures.add(f"The test could not finish. {type(error).__name__}: {error}")
    return result


def _read_element(element: Element, result: Result) -> None:
    """A test may give its result as the element that the XML report has for it."""
    result.description = element.findtext("description") or result.description
    outcome = element.find("resultat")
    if outcome is None:
        raise ValueError("Its element has no `resultat`.")
    texts = [text.strip() for text in outcome.itertext() if text.strip()]
    if [text.lower() for text in texts] != [PASSED]:
        for text in texts or ["Its `resultat` is empty."]:
            result.failures.add(text)
