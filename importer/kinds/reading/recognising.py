"""Knowing a kind's file by its start."""

from collections.abc import Callable, Mapping

from importer.kinds.reading.columns import Columns
from importer.kinds.reading.schema import Schema


def recogniser(layouts: Mapping[str, Schema | Columns]) -> Callable[[bytes], str]:
    """For a `Kind`: it gives the content type of the first layout that fits a file's head, or "" if none does."""

    def recognise(head: bytes) -> str:
        for content_type, layout in layouts.items():
            if layout.recognises(head):
                return content_type
        return ""

    return recognise
