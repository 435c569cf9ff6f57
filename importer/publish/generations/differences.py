"""An option that was given for the generation before, and may have been forgotten for this one."""

from collections.abc import Collection, Iterator

from importer.problem import UsageError
from importer.publish.generations.generation import Filters, Generation
from importer.publish.selection import Selection

_PAGE_SIZE = 1000
_NO_PROFILE = Selection.model_fields["profile"].default


def refuse_forgotten_profile(previous: Generation, selection: Selection) -> None:
    """Once staff-only records have been harvested, they cannot be taken back."""
    earlier = previous.summary.profile
    if selection.profile == _NO_PROFILE and earlier not in ("", _NO_PROFILE) and selection.staff_only is None:
        raise UsageError(
            f"The generation before was built with the profile {earlier}, and without it this one would show what "
            "that hides as staff-only. Give it as --profile, or give --staff-only include if that is meant."
        )


def notes_on_differences(previous: Generation, profile: str, specs: Collection[str]) -> Iterator[str]:
    """The specs are those of this build's rules, with their parents."""
    if previous.summary.profile not in ("", profile):
        yield (
            f"The generation before was built with the profile {previous.summary.profile}. What only that one hides "
            "as staff-only is not hidden now. If that is not meant, build again with it as --profile."
        )
    # Sets under a parent come and go with the records' values.
    lost = [spec for spec, _ in previous.sets() if ":" not in spec and spec not in specs]
    if lost := [spec for spec in lost if _has_living_record(previous, spec)]:
        yield (
            f"The generation before had sets that this build does not make: {', '.join(lost)}. "
            "To keep them, give --set and --sets-from on every build, or put them in a profile."
        )


def _has_living_record(generation: Generation, spec: str) -> bool:
    """Deleted records keep their sets for good, and must not bring the note back on every build."""
    after = 0
    while page := generation.page(Filters(set_spec=spec), after, _PAGE_SIZE, headers_only=True):
        if any(record.marcxml is not None for record in page):
            return True
        after = page[-1].key
    return False
