"""What a profile may say about one load: its edits, match keys and actions. docs/load-rules.md explains them."""

import difflib
import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from importer.problem import counted
from importer.profiles.language.new_name import NewName
from importer.profiles.language.place import Place
from importer.profiles.language.selector import Selector
from importer.profiles.language.syntax import LEADER, Expression, Lists, Regex, is_control_tag
from importer.profiles.language.template import FieldTemplate, Template
from importer.profiles.section import Section

Selectors = Annotated[tuple[Selector, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Stage = Literal["incoming", "stored", "result"]
# For each verb, the other keys that it needs, and those that it may have.
VERBS: dict[str, tuple[set[str], set[str]]] = {
    "add": (set(), {"for_each"}),
    "set": ({"to"}, {"where", "except"}),
    "delete": (set(), {"except"}),
    "delete_subfields": (set(), {"where", "except"}),
    "copy": ({"to"}, {"as", "where", "except"}),
    "move": ({"to"}, {"as", "where", "except"}),
    "rename": (set(), {"to", "with", "where", "except"}),
    "prefix": ({"with"}, {"where", "except"}),
    "replace": ({"find", "with"}, {"where", "except"}),
    "skip": (set(), set()),
}
_COMMON_KEYS = ("name", "on", "if", "if_any", "unless")
EDIT_KEYS = (*VERBS, *_COMMON_KEYS, "to", "as", "with", "find", "where", "except", "for_each")


class Edit(Section):
    name: str = ""
    on: Stage = "incoming"
    if_: Selectors = Field((), alias="if")
    if_any: Selectors = ()
    unless: Selectors = ()
    add: FieldTemplate | None = None
    set: Place | None = None
    delete: Selectors = ()
    delete_subfields: Selectors = ()
    copy_: Place | None = Field(None, alias="copy")
    move: Place | None = None
    rename: Selector | None = None
    prefix: Place | None = None
    replace: Place | None = None
    skip: str = ""
    to: Template | None = None
    as_: Template | None = Field(None, alias="as")
    with_: Template | None = Field(None, alias="with")
    find: Regex | None = None
    where: Selectors = ()
    except_: Selectors = Field((), alias="except")
    for_each: Selector | None = None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that are set, as the profile spells them."""
        return {name.rstrip("_"): getattr(self, name) for name in type(self).model_fields if getattr(self, name)}

    @property
    def verb(self) -> str:
        return next(key for key in self.given if key in VERBS)

    @cached_property
    def destination(self) -> Place:
        """Of a copy or a move."""
        return Place(self.to.text if self.to else "", {})

    @cached_property
    def new_name(self) -> NewName:
        """Of a rename."""
        return NewName(self.to.text if self.to else "")

    @property
    def varies_by_load(self) -> bool:
        """Whether it writes the date or the file's name."""
        return any(template and template.varies_by_load for template in (self.add, self.to, self.as_, self.with_))

    @model_validator(mode="after")
    def _is_one_whole_edit(self) -> Self:
        verbs = [key for key in self.given if key in VERBS]
        if len(verbs) != 1:
            found = f"It has {' and '.join(verbs)}: start each with [[edits]]" if verbs else "It does nothing"
            raise ValueError(f"{found}. An edit has one of {', '.join(VERBS)}")
        needed, optional = VERBS[self.verb]
        if missing := needed - self.given.keys():
            raise ValueError(f"`{self.verb}` also needs `{min(missing)}`")
        if surplus := self.given.keys() - {self.verb, *_COMMON_KEYS, *needed, *optional}:
            raise ValueError(f"`{min(surplus)}` does not go with `{self.verb}`")
        self._check_places()
        if self.rename:
            self._check_rename(self.rename)
        return self

    def _check_places(self) -> None:
        place = self.set or self.prefix or self.replace
        if place and (place.is_data_field or (place.width and not self.set) or (self.set and len(place.codes) > 1)):
            raise ValueError(f"`{self.verb}` cannot work on {place}. Name one subfield or a control field")
        if self.set and self.to and self.to.is_constant and self.set.width not in (None, len(self.to.text)):
            width = counted(self.set.width or 0, "character")
            raise ValueError(f"{self.set} takes {width}, not {self.to}. Write # for a blank")
        if any(each.tag == LEADER or each.span for each in self.delete):
            raise ValueError("The leader and single positions cannot be deleted. Use `set`, with # for a blank")
        for each in self.delete:
            if re.search(r" \$\w$", each.text.strip()) and each.text.count(" $") == 1:
                raise ValueError(
                    f"It would delete the whole field. For the subfield alone, write delete_subfields = {each}. "
                    f"For each field that has the subfield, write '{each.text.strip()} *'"
                )
        if not all(each.names_subfields for each in self.delete_subfields):
            raise ValueError("`delete_subfields` needs a subfield, as in '856 $z'. `delete` takes whole fields")
        if self.skip and not (self.if_ or self.if_any or self.unless):
            raise ValueError("It would skip every record. Give it `if` or `unless`")
        if self.find and self.with_:
            if self.find.compiled.groups and (dollar := re.search(r"\$(\d)", self.with_.text)):
                raise ValueError(f"`with` has {dollar[0]}. Write a group as \\{dollar[1]}, in 'single quotes'")
            groups = [int(number) for number in re.findall(r"\\(\d)", self.with_.text)]
            if max(groups, default=0) > self.find.compiled.groups:
                raise ValueError(f"`with` uses group \\{max(groups)}, but `find` has fewer brackets")
        if source := self.copy_ or self.move:
            self._check_transfer(source)

    def _check_rename(self, source: Selector) -> None:
        name, is_control = self.new_name, is_control_tag(source.tag)
        if not (self.to or self.with_):
            raise ValueError("`rename` also needs `to` for a new tag, indicators or code, or `with` for new text")
        if source.tag == LEADER or source.span:
            raise ValueError("The leader and single positions cannot be renamed. Use `set`")
        has_data_parts = name.code or name.indicators != "**"
        if (name.tag and is_control_tag(name.tag) != is_control) or (is_control and has_data_parts):
            raise ValueError("A control field cannot be renamed to a data field, nor the reverse. Use `move`")
        if (name.code or self.with_) and not is_control and not source.names_subfields:
            raise ValueError("A new code or text needs a subfield in `rename`, as in '856 $z'")

    def _check_transfer(self, source: Place) -> None:
        try:
            target = self.destination
        except ValueError as error:
            raise ValueError(f"`to` is {self.to}. {error}") from None
        if source.is_data_field != target.is_data_field or (source.is_data_field and self.as_):
            raise ValueError("A whole field goes only to a whole field, as it is. Otherwise name the subfields")
        if len(target.codes) > 1 or "*" in target.indicators or re.search(r"\dX|X\d|XXX", target.tag):
            raise ValueError(f"`to` is {self.to}, but should name one tag, and at most one subfield")
        if self.move and source.width:
            raise ValueError("A position or an indicator cannot be moved away. Use `copy`")


class MatchKey(Expression):
    """One of the named kinds, `035 (PREFIX)`, or any subfield or control field."""

    NAMED = ("oclc", "isbn", "issn", "lccn", "description")

    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(" ".join(text.split()), lists)
        self.kind = self.text.lower()
        self.prefix, self.place = "", None
        if self.kind in self.NAMED:
            return
        if system := re.fullmatch(r"035 (?:\$a )?\(([^()]+)\)\*?", self.text):
            self.kind, self.prefix = ("oclc", "") if system[1].lower() == "ocolc" else ("system number", system[1])
            return
        if re.fullmatch(r"00[1-9]|[0-9A-Z]{3} \$\w+", self.text):
            self.kind, self.place = "field", Place(self.text, lists)
            return
        close = difflib.get_close_matches(self.kind, self.NAMED, n=1, cutoff=0.5)
        known = f"Use {', '.join(self.NAMED)}, '035 (PREFIX)', subfields such as '980 $a' or '028 $ab', or '001'"
        raise ValueError(
            f"It is not a match key. Did you mean {close[0]}?" if close else f"It is not a match key. {known}"
        )


OnMatch = Literal["", "create", "skip", "refuse", "hold", "merge", "replace", "edit", "delete"]
BY_FIELD = ("keep_ours", "replace", "take_theirs", "append", "add_if_absent")


class Actions(Section):
    no_match: Literal["", "create", "skip", "refuse", "hold"]
    one_match: OnMatch
    several_matches: OnMatch
    withdrawal: Literal["", "skip", "hold", "edit", "delete"]
    keep_ours: Selectors
    replace: Selectors
    take_theirs: Selectors
    append: Selectors
    add_if_absent: Selectors
    incoming_leads_if_ours_has: Selectors
    never_overlay_with: tuple[Literal["briefer", "older"], ...]
    keep_former_oclc_numbers: bool
    hold_other_titles: bool

    @property
    def are_given(self) -> bool:
        return any(vars(self).values())

    @property
    def by_field(self) -> list[tuple[str, Selector]]:
        """The first that matches a field decides for it."""
        return [(rule, selector) for rule in BY_FIELD for selector in getattr(self, rule)]
