"""The profiles that a job can ask a worker for by name."""

import os
from pathlib import Path

from importer.problem import UsageError, excerpt
from importer.profiles import BUILT_IN, Profile, load_profile


def choices_in(folder: Path | None) -> dict[str, str]:
    """From each name to what `load_profile` takes. Raises UsageError."""
    try:
        files = sorted(folder.iterdir()) if folder else []
    except OSError as error:
        raise UsageError(f"PROFILE_FOLDER cannot be read: {error.strerror}. Name a folder of profiles.") from None
    profiles = [file for file in files if file.suffix == ".toml" and not file.name.startswith(".") and file.is_file()]
    return {name: name for name in BUILT_IN} | {file.stem: str(file.absolute()) for file in profiles}


def profile_named(name: object, folder: Path | None) -> Profile:
    """The name is only looked up among the choices, so it can never lead to another file. Raises UsageError."""
    choices = choices_in(folder)
    listed = f"The worker has: {', '.join(choices)}."
    path = choices.get(name) or choices.get(name.removesuffix(".toml")) if isinstance(name, str) else None
    if path is None:
        remedy = "Give one of these names, or put the profile's file in the worker's PROFILE_FOLDER."
        raise UsageError(f"There is no profile {excerpt(str(name))}. {listed} {remedy}")
    try:
        return load_profile(path).model_copy(update={"name": Path(path).stem})
    except UsageError as error:
        # The sender has no use for the worker's paths.
        mistakes = str(error).replace(f"{folder.absolute()}{os.sep}", "") if folder else str(error)
        raise UsageError(f"{mistakes} {listed}") from None
