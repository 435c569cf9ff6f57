"""What a user asks of a build. A schedule stores it as JSON."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from importer.marc.xmltext import without_forbidden
from importer.problem import UsageError, excerpt
from importer.profiles import Profile
from importer.profiles.publishing import SetRule, identifier_prefix, mail_address
from importer.publish.generations.repository import Repository
from importer.publish.selection import Selection

_Value = TypeVar("_Value")


class BuildRequest(BaseModel):
    """Sets and extra records add to the profile's. The repository's particulars replace the profile's."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    selection: Selection
    into: str
    keep: int = Field(default=3, ge=1)
    limit: int | None = Field(default=None, ge=0)  # Makes it a trial.
    allow_deletions: bool = False
    repository_name: str = ""
    identifier_prefix: str = ""
    admin_emails: tuple[str, ...] = ()
    sets: tuple[str, ...] = ()  # SPEC=PATTERN
    sets_from: tuple[str, ...] = ()  # SPEC=PLACE
    extra_records: tuple[str, ...] = ()

    def repository(self, profile: Profile, before: Repository | None) -> Repository:
        """What neither the request nor the profile gives stays as it was. Raises UsageError."""
        stated, standing = profile.publish, before or Repository()
        prefix = _checked("--identifier-prefix", self.identifier_prefix, identifier_prefix) or stated.identifier_prefix
        if before and prefix and prefix != before.identifier_prefix:
            raise UsageError(
                f"The identifiers in {self.into} start with {before.identifier_prefix} and must last, or harvesters "
                f"would get every record twice. To publish under {prefix} build into a new folder."
            )
        emails = tuple(_checked("--admin-email", email, mail_address) for email in self.admin_emails)
        return Repository(
            name=without_forbidden(self.repository_name or stated.repository_name).strip() or standing.name,
            identifier_prefix=prefix or standing.identifier_prefix,
            admin_emails=emails or stated.admin_emails or standing.admin_emails,
        )

    def set_rules(self, profile: Profile) -> list[SetRule]:
        """Raises UsageError."""
        fixed = [_checked("--set", text, partial(_set_rule, "where", profile)) for text in self.sets]
        by_value = [_checked("--sets-from", text, partial(_set_rule, "from", profile)) for text in self.sets_from]
        return [*profile.publish.sets, *fixed, *by_value]

    def extra_files(self, profile: Profile) -> list[str]:
        in_profile = [Path(profile.name).absolute().parent / name for name in profile.publish.extra_records]
        return list(dict.fromkeys([*map(str, in_profile), *self.extra_records]))


def _set_rule(key: str, profile: Profile, text: str) -> SetRule:
    spec, _, pattern = text.partition("=")
    if not pattern.strip():
        example = "maps=LDR/06 e" if key == "where" else "branch=952 $a"
        raise ValueError(f"Give the set's spec and its field with = between them, as in '{example}'")
    return SetRule.model_validate({"spec": spec.strip(), key: pattern}, context={"lists": profile.lists})


def _checked(option: str, text: str, parse: Callable[[str], _Value]) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ") if isinstance(error, ValidationError) else error
        raise UsageError(f"{option} is {excerpt(text)}. {cause}.") from None
