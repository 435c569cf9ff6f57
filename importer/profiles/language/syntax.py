"""What the language's parts share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import re2
from pydantic_core import CoreSchema, core_schema

Lists = Mapping[str, Sequence[str]]
LEADER = "LDR"
TAG = "[0-9A-Za-z]{3}"
POSITIONS = r"/(?P<first>\d\d?)(?:-(?P<last>\d\d?))?"
_LEADER_LENGTH = 24


class Expression:
    """A piece of the language. A profile holds it as text, and it is parsed when the profile is read."""

    def __init__(self, text: str, lists: Lists) -> None:
        """Raises ValueError."""
        self.text = text

    def __repr__(self) -> str:
        return repr(self.text)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        def parse(text: str, info: core_schema.ValidationInfo) -> Expression:
            return cls(text, (info.context or {}).get("lists", {}))

        as_text = core_schema.plain_serializer_function_ser_schema(lambda expression: expression.text)
        return core_schema.with_info_after_validator_function(parse, core_schema.str_schema(), serialization=as_text)


class Regex(Expression):
    """In RE2's syntax, which is matched in linear time: no expression can hang a worker."""

    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(text, lists)
        options = re2.Options()
        options.log_errors = False
        try:
            self.compiled = re2.compile(text, options)
        except re2.error as error:
            cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
            raise ValueError(f"It is not a usable regular expression ({cause}). Look-around is not offered") from None


def is_control_tag(tag: str) -> bool:
    return tag == LEADER or tag.startswith("00")


def span_of(tag: str, parts: re.Match[str]) -> slice | None:
    """The character positions after the slash, if there are any."""
    if parts["first"] is None:
        return None
    first, last = int(parts["first"]), int(parts["last"] or parts["first"])
    if not is_control_tag(tag):
        raise ValueError(f"Only the leader (LDR) and control fields have positions, and {tag} is neither")
    if last < first or (tag == LEADER and last >= _LEADER_LENGTH):
        raise ValueError("Those positions do not exist. They are counted from 00, and the leader's last is 23")
    return slice(first, last + 1)
