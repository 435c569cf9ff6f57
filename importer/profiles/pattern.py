"""How a profile names fields: `9XX`, `650 #7`, `856 $5 OURS`, `500 $a *gift*`."""

import re
import unicodedata
from functools import lru_cache
from itertools import product
from typing import Any

from pydantic_core import CoreSchema, core_schema
from pymarc import Field, Record

from importer.marc.wire import WireRecord, to_pymarc

_SYNTAX = re.compile(r"(?P<tag>[0-9A-Za-z]{3})(?: +(?P<indicators>[0-9a-z#*]{2}))?(?P<tests>(?: +\$\w(?: .*)?)?)")


class FieldPattern:
    """X in a numeric tag and * elsewhere stand for anything; # is a blank. Values compare without case."""

    def __init__(self, text: str) -> None:
        parts = _SYNTAX.fullmatch(text.strip())
        if not parts:
            raise ValueError(f"{text!r} is not a field pattern such as '9XX', '650 #7' or '856 $5 OURS'")
        self.text = text
        self.tag = parts["tag"].upper()
        self._indicators = (parts["indicators"] or "**").replace("#", " ")
        tests = [(test[0], test[1:].strip()) for test in re.split(r" +\$", parts["tests"])[1:]]
        self._tests = [(code, _wildcard(value or "*")) for code, value in tests]
        self.bare_codes = {code for code, value in tests if not value}
        self.named_indicators = {number for number, wanted in enumerate(self._indicators, 1) if wanted != "*"}

    def __repr__(self) -> str:
        return f"FieldPattern({self.text!r})"

    def matches(self, field: Field) -> bool:
        if not tag_matches(self.tag, field.tag):
            return False
        for wanted, found in zip(self._indicators, (field.indicator1, field.indicator2), strict=True):
            if wanted not in ("*", found):
                return False
        return all(any(map(value.fullmatch, map(_composed, field.get_subfields(code)))) for code, value in self._tests)

    def remove_matching_subfields(self, field: Field) -> None:
        field.subfields = [
            subfield
            for subfield in field.subfields
            if not any(
                subfield.code == code and value.fullmatch(_composed(subfield.value)) for code, value in self._tests
            )
        ]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(lambda pattern: pattern.text)
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema(), serialization=as_text)


Patterns = tuple[FieldPattern, ...]


def any_matches(patterns: Patterns, field: Field) -> bool:
    fitting = _for_tag(patterns, field.tag)
    return bool(fitting) and any(pattern.matches(field) for pattern in fitting)


def has_any(record: Record, patterns: Patterns) -> bool:
    fitting = [field for field in record.fields if _for_tag(patterns, field.tag)]
    return any(any_matches(patterns, field) for field in fitting)


def first_matching_tag(record: WireRecord, patterns: Patterns) -> str:
    """Empty if no field matches. Only the fields whose tags fit are converted, which is seldom any."""
    tags = _tags_for(patterns)
    fitting = [field for field in record.fields if field.tag in tags]
    converted = to_pymarc(WireRecord(record.leader, fitting)).fields if fitting else ()
    return next((field.tag for field in converted if any_matches(patterns, field)), "")


@lru_cache(maxsize=64)
def _tags_for(patterns: Patterns) -> frozenset[str]:
    tags = [f"{number:03}" for number in range(1000)]
    for pattern in patterns:  # A tag of letters matches in any case.
        tags += map("".join, product(*zip(pattern.tag, pattern.tag.lower(), strict=True)))
    return frozenset(tag for tag in tags if _for_tag(patterns, tag))


@lru_cache(maxsize=1 << 13)
def _for_tag(patterns: Patterns, tag: str) -> Patterns:
    return tuple(pattern for pattern in patterns if tag_matches(pattern.tag, tag))


@lru_cache(maxsize=1 << 15)
def tag_matches(pattern: str, tag: str) -> bool:
    if not set(pattern) <= set("0123456789X"):
        return pattern == tag.upper()
    return tag.isdigit() and all(wanted in ("X", found) for wanted, found in zip(pattern, tag, strict=False))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def _wildcard(text: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, _composed(text).split("*"))), re.IGNORECASE | re.DOTALL)
