"""A table in a profile."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of the profile's TOML. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)
