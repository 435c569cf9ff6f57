"""Templates are text with values filled in: `({003}){001}`, `{$a}`, `{date}`, `{file}`."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from msgspec import Struct

from importer.marc.wire import WireField, WireSubfield
from importer.profiles.language.place import Place
from importer.profiles.language.syntax import LEADER, TAG, Expression, Lists, is_control_tag

_BRACES = re.compile(r"(\{\{|\}\}|\{[^{}]*\})")
_DATES = {"date": "%Y-%m-%d", "yyyymmdd": "%Y%m%d", "yymmdd": "%y%m%d", "year": "%Y"}
_NAMES = (*_DATES, "file", "value")
_DIGITS_ONLY = "|digits"
_DATA_FIELD = re.compile(rf"(?P<tag>{TAG})(?: +(?P<indicators>[0-9a-z#]{{2}}))?(?P<subfields> +\$\w .*)", re.DOTALL)
_SUBFIELD_START = re.compile(r" +\$(?=\w )(?![^{]*\})")


@dataclass(frozen=True)
class Load:
    """What a template can say about the load."""

    day: date
    file_name: str = ""


class Scope(Struct, frozen=True, gc=False):
    """What a template is filled in from."""

    load: Load
    fields: Sequence[WireField]  # The whole record, with its leader.
    field: WireField | None = None  # The one being edited, copied or gone through.
    value: str = ""


class _Slot:
    def __init__(self, text: str, lists: Lists) -> None:
        self._digits_only = text.endswith(_DIGITS_ONLY)
        self.name = text.removesuffix(_DIGITS_ONLY).strip()
        self._is_own_subfield = self.name.startswith("$")
        self._place = None
        if self.name in _NAMES:
            return
        if close := difflib.get_close_matches(self.name.lower(), _NAMES, n=1):
            raise ValueError(f"{{{text}}} is not known. Did you mean {{{close[0]}}}?")
        try:
            self._place = Place(f"XXX {self.name}" if self._is_own_subfield else self.name, lists)
        except ValueError:
            known = ", ".join(f"{{{name}}}" for name in ("001", "245 $a", "$a", *_NAMES))
            raise ValueError(f"{{{text}}} is not known. Use one like {known}, or {{{{ for a brace") from None

    def filled(self, scope: Scope) -> str:
        text = self._text(scope)
        return re.sub(r"\D", "", text).lstrip("0") if self._digits_only else text

    def _text(self, scope: Scope) -> str:
        if self._place is None:
            given = {"file": scope.load.file_name, "value": scope.value}
            return given[self.name] if self.name in given else scope.load.day.strftime(_DATES[self.name])
        fields = filter(None, [scope.field]) if self._is_own_subfield else scope.fields
        for field in self._place.selector.among(fields):
            if values := self._place.values_in(field):
                return values[0].strip()
        return ""


class Template(Expression):
    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(text, lists)
        self._parts: list[str | _Slot] = []
        for number, part in enumerate(_BRACES.split(text)):
            if number % 2 == 0 and "{" in part:
                raise ValueError("A { is not closed. Write {{ for a brace")
            is_slot = number % 2 and part not in ("{{", "}}")
            self._parts.append(_Slot(part[1:-1], lists) if is_slot else part[:1] if number % 2 else part)
        self.is_constant = all(isinstance(part, str) for part in self._parts)
        self._constant = "".join(map(str, self._parts)) if self.is_constant else None
        self.is_dated = any(isinstance(part, _Slot) and part.name in _DATES for part in self._parts)
        self.varies_by_load = self.is_dated or any(isinstance(p, _Slot) and p.name == "file" for p in self._parts)

    def filled(self, scope: Scope) -> str | None:
        """None if the record lacks one of the values."""
        if self._constant is not None:
            return self._constant
        texts = [part if isinstance(part, str) else part.filled(scope) or None for part in self._parts]
        return None if None in texts else "".join(filter(None, texts))

    def gave_on_some_day(self, text: str, scope: Scope) -> bool:
        """Whether the text is what this gives, on the load's day or on another."""
        if not self.is_dated:
            return text == self.filled(scope)
        pattern = "".join(_as_pattern(part, scope) for part in self._parts)
        return re.fullmatch(pattern, text) is not None


def _as_pattern(part: str | _Slot, scope: Scope) -> str:
    text = part if isinstance(part, str) else part.filled(scope)
    is_date = isinstance(part, _Slot) and part.name in _DATES
    return re.sub("[0-9]", "[0-9]", text) if is_date else re.escape(text)


class FieldTemplate(Expression):
    """A whole field. It is divided into subfields before it is filled in, so no value can start one."""

    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(text, lists)
        self.tag, _, value = text.strip().partition(" ")
        self._indicators = "  "
        if re.fullmatch("00[1-9]", self.tag) and value:
            self._templates = [("", Template(value, lists))]
            return
        parts = _DATA_FIELD.fullmatch(text.strip())
        if (
            not parts
            or is_control_tag(self.tag.upper())
            or self.tag.upper() == LEADER
            or re.search(r"\dX|X\d", self.tag)
        ):
            raise ValueError(
                "It is not a whole field such as '590 ## $a Gift' or '007 cr'. Put a space after each code"
            )
        self._indicators = (parts["indicators"] or "##").replace("#", " ")
        pieces = _SUBFIELD_START.split(parts["subfields"])[1:]
        self._templates = [(piece[0], Template(piece[1:].strip(), lists)) for piece in pieces]

    @property
    def is_dated(self) -> bool:
        return any(template.is_dated for _, template in self._templates)

    @property
    def varies_by_load(self) -> bool:
        return any(template.varies_by_load for _, template in self._templates)

    def filled(self, scope: Scope) -> WireField | None:
        """None if the record lacks one of the values."""
        subfields = [WireSubfield(code, template.filled(scope) or "") for code, template in self._templates]
        if not all(subfield.value for subfield in subfields):
            return None
        if is_control_tag(self.tag):
            return WireField(self.tag, subfields[0].value)
        return WireField(self.tag, None, self._indicators[0], self._indicators[1], subfields)

    def gave_on_some_day(self, field: WireField, scope: Scope) -> bool:
        """Whatever the field's indicators, and whether or not someone has ended it with a full stop."""
        found = [("", field.value)] if field.value is not None else [(sub.code, sub.value) for sub in field.subfields]
        if field.tag != self.tag or len(found) != len(self._templates):
            return False
        return all(
            code == own_code and any(template.gave_on_some_day(each, scope) for each in (text, text.removesuffix(".")))
            for (code, text), (own_code, template) in zip(found, self._templates, strict=True)
        )
