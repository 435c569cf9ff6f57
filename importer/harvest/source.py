"""A source's definition."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from importer.harvest.downloads import is_web
from importer.marc.encodings import encoding_named
from importer.problem import UsageError
from importer.schedule.timing import MailAddress, Scheduled, definition_of
from importer.settings import http_url


def _known_encoding(name: str) -> str:
    try:
        return encoding_named(name)
    except UsageError as error:
        raise ValueError(str(error).rstrip(".")) from None


class Source(Scheduled):
    url: Annotated[str, Field(min_length=1)]
    kind: str = ""
    options: dict[str, str] = Field(default_factory=dict)
    operation: Literal["CREATE", "UPDATE"] = "CREATE"
    settings: dict[str, bool | str] = Field(default_factory=dict)
    cataloger: str = "HARVESTER"
    email: MailAddress | None = None
    related_files: bool = False
    allow_private: bool = False
    encoding: Annotated[str, AfterValidator(_known_encoding)] = ""  # Of its files.

    @model_validator(mode="before")
    @classmethod
    def _takes_over_encoding(cls, values: Any) -> Any:
        """Among the settings, it would also apply to the harvested records, which are in UTF-8 by then."""
        if not (isinstance(values, dict) and isinstance(values.get("settings"), dict)):
            return values
        settings = dict(values["settings"])
        stated = settings.pop("encoding", "")
        return values | {"settings": settings, "encoding": values.get("encoding") or stated}

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if is_web(self.url):
            http_url(self.url)
        return self

    @property
    def scope(self) -> str:
        """What the source asks for. A saved position is good only while this stays the same."""
        return repr((self.url, self.kind, sorted(self.options.items()))) + self.encoding


def source_of(values: Any) -> Source:
    return definition_of(Source, values, "source")
