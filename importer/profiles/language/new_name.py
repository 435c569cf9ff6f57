"""What `rename` gives a field: `690`, `690 #4`, `*4`, `$z`, or all three parts. What it leaves out stays."""

import re

from importer.profiles.language.syntax import TAG

_SYNTAX = re.compile(rf"(?:(?P<tag>{TAG}) +)?(?:(?P<indicators>[0-9a-z#*]{{2}}) +)?(?:\$(?P<code>[0-9a-z]) +)?")


class NewName:
    def __init__(self, text: str) -> None:
        """Raises ValueError."""
        parts = _SYNTAX.fullmatch(f"{text.strip()} ".lstrip())
        if not parts or re.search(r"\dX|X\d|XXX|LDR", (parts["tag"] or "").upper()):
            raise ValueError(f"`to` is {text!r}, but should be a tag, indicators or a code, as in '690 #4 $a' or '$z'")
        self.tag = (parts["tag"] or "").upper()
        self.indicators = (parts["indicators"] or "**").replace("#", " ")
        self.code = parts["code"] or ""
