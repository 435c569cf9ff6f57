"""Which target a URL names."""

import re
from collections.abc import Callable
from importlib.metadata import entry_points

from importer.catalogue.targets import folder, koha_address
from importer.catalogue.targets.api import Target
from importer.problem import UsageError
from importer.profiles import Profile
from importer.runtime.logs import masked_address

ENTRY_POINTS = "importer.targets"
# In "alma+https://", the first word names the target.
_NAME = re.compile(r"([A-Za-z][\w.-]*)[\w.+-]*:")


def open_target(url: str, profile: Profile) -> Target:
    """Nothing is sent yet. Raises UsageError."""
    if koha_address.names_koha(url):
        from importer.catalogue.targets.koha import KohaTarget

        return KohaTarget(koha_address.parse(url))
    if folder.names_folder(url):
        return folder.FolderTarget.at(url, profile)
    name = scheme[1].lower() if (scheme := _NAME.match(url)) else ""
    added = entry_points(group=ENTRY_POINTS)
    if name not in added.names:
        forms = ["koha+https://USER:PASSWORD@HOST", "folder:PATH", *(f"{each}:…" for each in sorted(added.names))]
        raise UsageError(
            f"{masked_address(url)} names no target. Use the path of an embedded catalogue, {' or '.join(forms)}."
        )
    try:
        make: Callable[[str], Target] = added[name].load()
    except Exception as error:
        raise UsageError(f"The target {name!r} cannot be loaded: {error!r}. Mend or uninstall it.") from error
    return make(url)
