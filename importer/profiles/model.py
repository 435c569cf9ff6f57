"""What a profile may say. marc21.toml explains each key."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt

from importer.profiles.pattern import Patterns

Tag = Annotated[str, Field(pattern=r"^([0-9A-Z]{3})?$")]
Code = Annotated[str, Field(pattern=r"^[0-9a-z]$")]
IndexName = Annotated[str, Field(pattern=r"^[\w.-]*$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Identity(Section):
    organisation: str
    id_digits: NonNegativeInt
    id_field: Annotated[str, Field(pattern=r"^(00\d|[0-9A-Z]{3} \$[0-9a-z])$")]


class LocalFields(Section):
    owner: Tag
    history: Tag
    source_id: Tag
    deleted: Patterns
    not_a_change: tuple[Tag, ...]


class Fixes(Section):
    remove_fields: Patterns
    remove_subfields: Patterns
    source_ids_from_035: dict[str, str]
    prefixes: dict[Code, dict[str, str]]


class Limits(Section):
    record_bytes: NonNegativeInt
    forbidden_text: tuple[Annotated[str, Field(min_length=1)], ...]


class Indexes(Section):
    id: IndexName


class Sru(Section):
    version: Literal["1.1", "1.2", "2.0"]
    record_schema: str
    page_size: PositiveInt
    indexes: Indexes


class Profile(Section):
    version: Literal[1]
    name: str
    identity: Identity
    fields: LocalFields
    fixes: Fixes
    limits: Limits
    sru: Sru
