"""A table in a profile."""

from importlib import import_module
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of the profile's TOML. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class KindSection(Section):
    """A table that a kind of job declares in its own folder, by subclassing. Each of its keys has a default."""

    section_name: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if "section_name" in vars(cls):
            _KIND_SECTIONS[cls.section_name] = cls


_KIND_SECTIONS: dict[str, type[KindSection]] = {}


def kind_sections() -> dict[str, type[KindSection]]:
    """The kinds stand above the profiles, and are slow to import, so they are fetched as plug-ins are: on demand."""
    import_module("importer.kinds.listed")
    return _KIND_SECTIONS
