"""The definition of a scheduled export or generation."""

from typing import Any, Literal, Self

from pydantic import model_validator

from importer.publish.export.request import ExportRequest
from importer.publish.generations.request import BuildRequest
from importer.schedule.timing import MailAddress, Scheduled, definition_of


class Publication(Scheduled):
    export: ExportRequest | None = None
    build: BuildRequest | None = None
    email: tuple[MailAddress, ...] = ()

    @model_validator(mode="after")
    def _has_one_request(self) -> Self:
        if (self.export is None) == (self.build is None):
            raise ValueError("Give either an export or a build")
        return self

    @property
    def kind(self) -> Literal["export", "build"]:
        return "export" if self.export else "build"

    @property
    def request(self) -> ExportRequest | BuildRequest:
        request = self.export or self.build
        assert request
        return request


def publication_of(values: Any) -> Publication:
    return definition_of(Publication, values, "schedule")
