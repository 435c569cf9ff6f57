"""Results go to standard output; progress and notes go to standard error."""

import sys
from typing import Any

import msgspec
from rich.console import Console
from rich.progress import Progress

from importer.profiles import Profile, load_profile
from importer.report.text import printable
from importer.runtime.logs import configure_logging, without_secrets


def note(text: str) -> None:
    print(printable(without_secrets(text)), file=sys.stderr)


def print_json(value: Any) -> None:
    print(msgspec.json.encode(value).decode())


def announced_profile(name: str) -> Profile:
    configure_logging("warning", sys.stderr)
    profile = load_profile(name)
    note(f"Profile: {profile.name}")
    return profile


def progress_bar() -> Progress:
    # Results are drawn above the bar only if they go to the same terminal.
    console = Console(stderr=True, soft_wrap=True)
    return Progress(
        console=console, transient=True, disable=not sys.stderr.isatty(), redirect_stdout=sys.stdout.isatty()
    )
