"""The options that each built-in kind of source has."""

import re
from collections.abc import Mapping

from importer.problem import UsageError

_OPTIONS = {
    "oai": ("prefix", "set", "from", "until", "granularity", "prefix_with_token"),
    "feed": (),
    "folder": ("settle_seconds", "content_type"),
    "file": ("settle_seconds", "content_type"),
}
# The pattern that a value must fit, and the same in words.
_VALUES = {
    "granularity": (r"days?|seconds|YYYY-MM-DD(Thh:mm:ssZ)?", "days or seconds"),
    "prefix_with_token": (r"(?i)true|false|yes|no|1|0", "true or false"),
    "settle_seconds": (r"\d+(\.\d+)?", "a number"),
}


def check_options(kind: str, options: Mapping[str, str]) -> None:
    for name, value in options.items():
        if name not in _OPTIONS[kind]:
            choices = ", ".join(_OPTIONS[kind]) or "none"
            raise UsageError(f"A source of kind {kind} has no option {name!r}. It has {choices}.")
        if name in _VALUES and not re.fullmatch(_VALUES[name][0], value):
            raise UsageError(f"The option {name} is {value!r}. Give {_VALUES[name][1]}.")
