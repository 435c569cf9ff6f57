"""The refused lines as a file that can be corrected and loaded again."""

import io
import zipfile
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import msgspec

from importer.decision.outcome import Outcome
from importer.kinds.orders.entries import Source
from importer.kinds.orders.outcome import of_order
from importer.marc import formats
from importer.marc.entry import UnwritableError
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter


class RefusedWriter:
    """EDIFACT for lines and MARC for records. If there are both, or the name ends in .zip, a zip archive of them."""

    def __init__(self, file: BinaryIO, name: Path) -> None:
        self._file, self._suffix = file, name.suffix.lower()
        self._lines: dict[tuple[str, str], list[str]] = defaultdict(list)  # By their message's type and heading.
        self._whole_messages: list[str] = []
        self._records: dict[bytes | int, WireRecord] = {}
        self._unreadable: list[bytes] = []

    def add(self, outcome: Outcome) -> None:
        source = msgspec.msgpack.decode(of_order(outcome).source, type=Source)
        if source.type:
            self._lines[source.type, source.heading].append(source.segments)
        elif source.segments:
            self._whole_messages.append(source.segments)
        if source.record:  # Lines that share a record must find only one when they are paired again.
            self._records[msgspec.json.encode(source.record) if source.type else outcome.position] = source.record
        elif source.raw:
            self._unreadable.append(source.raw)

    def finish(self) -> None:
        files = {name: data for name, data in self._files().items() if data}
        if len(files) < 2 and self._suffix != ".zip":
            self._file.writelines(files.values())
            return
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        self._file.write(packed.getvalue())

    def _files(self) -> dict[str, bytes]:
        form = next((each for each in formats.FORMATS if self._suffix in each.extensions), formats.ISO2709)
        try:
            records = self._marc(form)
        except UnwritableError:
            form = formats.JSON
            records = self._marc(form)
        files = {"lines.edi": self._edifact(), f"records{form.extensions[0]}": records}
        unreadable = b"".join(self._unreadable)
        if form is formats.ISO2709 and unreadable[:5].isdigit():
            return files | {"records.mrc": records + unreadable}
        return files | {"unreadable.txt": unreadable}

    def _marc(self, form: formats.Format) -> bytes:
        if not self._records:
            return b""
        written = io.BytesIO()
        writer = RecordWriter(written, form)
        for record in self._records.values():
            writer.write(record)
        writer.finish()
        return written.getvalue()

    def _edifact(self) -> bytes:
        messages = []
        for number, ((sort, heading), lines) in enumerate(self._lines.items(), 1):
            body = f"UNH+{number}+{sort}'\n{heading}{''.join(lines)}UNS+S'\nCNT+2:{len(lines)}'\n"
            segments = body.count("\n") + 1
            messages.append(f"{body}UNT+{segments}+{number}'\n")
        messages += self._whole_messages
        if not messages:
            return b""
        opening = f"UNA:+.? '\nUNB+UNOW:3+IMPORTER+IMPORTER+{datetime.now():%y%m%d:%H%M}+1'\n"
        return f"{opening}{''.join(messages)}UNZ+{len(messages)}+1'\n".encode()
