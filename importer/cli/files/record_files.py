"""An output file of records."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from importer.cli.common import terminal
from importer.cli.files.output_files import OutputFile, is_protected
from importer.cli.files.output_names import OutputName
from importer.marc.entry import UnwritableError
from importer.marc.formats import format_of
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter
from importer.problem import counted

_UNREADABLE, _UNWRITABLE = "that could not be read", "that this format cannot hold"


class RecordFile:
    """What could not be read, or its format cannot hold, goes to a second file beside it, so that nothing is lost."""

    def __init__(self, stack: ExitStack, path: Path) -> None:
        name = OutputName.parse(path)
        form = format_of(name.with_format(for_a_stream=".xml"))
        self.output = stack.enter_context(OutputFile(name))
        self.writer = RecordWriter(self.output.file, form)
        self._stack = stack
        self._beside = OutputName(Path(f"{name.path}.unreadable"))
        self._leftovers: OutputFile | None = None
        self._leftover_causes: Counter[str] = Counter()

    def add(self, record: WireRecord | None, raw: bytes = b"") -> None:
        if record:
            try:
                if warning := self.writer.write(record):
                    terminal.note(f"{self.output.name}, record {self.writer.count}: warning: {warning}")
            except UnwritableError:
                self._set_aside(msgspec.json.encode(record) + b"\n", _UNWRITABLE)
        elif raw:
            self._set_aside(raw, _UNREADABLE)

    def _set_aside(self, raw: bytes, cause: str) -> None:
        self._leftover_causes[cause] += 1
        if not self.output.name.is_stream:
            self._leftovers = self._leftovers or self._stack.enter_context(OutputFile(self._beside))
            self._leftovers.file.write(raw)

    def finish(self) -> Iterator[tuple[OutputFile, str]]:
        """Its files, each with what to say once it is written."""
        self.writer.finish()
        said = f"Wrote {counted(self.writer.count, 'record')} to {self.output.name}."
        unfit = " and ".join(f"{counted(count, 'more record')} {why}" for why, count in self._leftover_causes.items())
        if unfit and not self._leftovers:
            said += f" It lacks {unfit}. Write to a file to keep everything."
        yield self.output, said
        if self._leftovers:
            yield self._leftovers, f"Wrote {unfit} to {self._leftovers.name}."

    def remove_stale_leftovers(self, in_use: Iterable[Path]) -> None:
        """An earlier run's would pass for this one's. They stay if this run has read or written them."""
        stale = self._beside.path
        if self._leftovers or self.output.name.is_stream:
            return
        with suppress(OSError):
            if not stale.is_file() or any(path.exists() and path.samefile(stale) for path in in_use):
                return
            if not is_protected(self._beside):
                stale.unlink()
                terminal.note(f"Removed {stale}, which an earlier run left.")
