"""Invented order files, and `importer orders` run in this process."""

import json
from pathlib import Path

from typer.testing import CliRunner

from importer.cli import app
from importer.marc.formats import ISO2709
from tests.rig.generated import isbn
from tests.rig.records import book

EXAMPLES = Path(__file__).parents[2] / "examples/loads"
TITLES = ["Salt roads of the north", "A winter among herons", "Bridges and ferries", "Clocks without hands"]


def edi_line(number: int, *more: str, title: int | None = None) -> list[str]:
    """A segment in `more` replaces the usual one that starts with the same seven characters. Just those remove it."""
    title = number if title is None else title
    usual = [
        f"LIN+{number}++{isbn(title)}:EN",
        f"IMD+L+050+:::{TITLES[title % len(TITLES)]}",
        "IMD+F+BAU+:::Marsh, Edith",
        "IMD+C+BPD+:::2019",
        "QTY+21:2",
        "PRI+AAB:12.50",
        f"RFF+SLI:T{number}",
        "RFF+BFN:HIST",
        "LOC+7+MAIN",
    ]
    kept = [each for each in usual if each[:7] not in {other[:7] for other in more}]
    return kept + [each for each in more if len(each) > 7]


def edi_message(*lines: list[str], sort: str = "ORDERS", number: str = "PO7") -> str:
    segments = [f"UNH+1+{sort}:D:96A:UN", f"BGM+220+{number}+9", "NAD+SU+TERN", "CUX+2:eur:9"]
    segments += [*(segment for line in lines for segment in line), "UNS+S", f"CNT+2:{len(lines)}"]
    return "'".join([*segments, f"UNT+{len(segments) + 1}+1'"])


def interchange(*messages: str) -> bytes:
    return f"UNA:+.? 'UNB+UNOC:3+TERN+LIB+310409:1200+5'{''.join(messages)}UNZ+{len(messages)}+5'".encode()


def edi(*lines: list[str]) -> bytes:
    return interchange(edi_message(*lines))


def order_record(title: int, *more: str) -> bytes:
    return ISO2709.write(book(f"020 ## $a {isbn(title)} (pbk.)", *more, title=TITLES[title % len(TITLES)]), 1)


class OrderFolder:
    """A folder with a catalogue, in which files are loaded."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.catalogue = folder, folder / "catalogue.db"

    def run(self, *files: bytes | Path, profile: str | Path = "", options: tuple = (), into: bool = True):
        arguments = ["orders", *(self._saved(f"file{n}", file) for n, file in enumerate(files)), *options]
        if profile:
            text = profile if isinstance(profile, Path) else f"version = 1\n{profile}".encode()
            arguments += ["--profile", self._saved("profile.toml", text)]
        arguments += ["--into", self.catalogue] if into else []
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    def load(self, *files: bytes | Path, options: tuple = (), **more) -> list[dict]:
        run = self.run(*files, options=("--json", *options), **more)
        rows = list(map(json.loads, run.stdout.splitlines()))
        assert run.exit_code == any(row["status"] not in ("CREATED", "UPDATED", "SKIPPED") for row in rows)
        return rows

    def _saved(self, name: str, content: bytes | Path) -> Path:
        if isinstance(content, Path):
            return content
        (self.folder / name).write_bytes(content)
        return self.folder / name


def column(rows: list[dict], key: str) -> list:
    return [row[key] for row in rows]


def errors(row: dict) -> list[str]:
    return [problem["code"] for problem in row["problems"] if problem["severity"] == "error"]
