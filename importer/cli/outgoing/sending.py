"""What an export and a build share in a terminal: their progress, their report and their exit status."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from importer.cli.common import terminal

if TYPE_CHECKING:
    from importer.publish.export.report import ExportReport
    from importer.publish.generations.report import BuildReport

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def shown_progress(title: str) -> Iterator[Callable[[int, str], None]]:
    """Call it with the percentage and the counts. A terminal gets a bar, and a log a line now and then."""
    with terminal.progress_bar() as bar:
        task, last_line = bar.add_task(title, total=100), time.monotonic()

        def show(percentage: int, counts: str) -> None:
            nonlocal last_line
            bar.update(task, completed=percentage, description=counts)
            if bar.disable and time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
                terminal.note(f"{percentage}%: {counts}.")
                last_line = time.monotonic()

        yield show


def print_report(report: "ExportReport | BuildReport", *, as_json: bool) -> int:
    """Gives the exit status."""
    if as_json:
        terminal.print_json(report.model_dump(mode="json"))
    else:
        print(*report.lines(), sep="\n")
    if report.had_outage:
        return 3
    return 0 if report.is_success else 1
