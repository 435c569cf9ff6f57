"""`importer publish serve`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from importer.problem import UsageError, excerpt

_BASE_URL = re.compile(
    r"https?://(?:[\w.-]+|\[[0-9a-f:.]+\])(?::\d{1,5})?(?:/(?:[\w.~!$&'()*+,;=:@/-]|%[0-9a-f]{2})*)?"
)


def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder that `importer publish build` writes into.")
    ],
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on. 0 takes a free one.")] = 8080,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on. 0.0.0.0 lets other machines in.")
    ] = "127.0.0.1",
    base_url: Annotated[
        str,
        typer.Option(metavar="URL", help="The public address of /oai, behind a proxy. [default: the one asked for]"),
    ] = "",
    page_size: Annotated[int, typer.Option(min=1, max=5000, help="How many records a page of a list holds.")] = 100,
) -> None:
    """Answer OAI-PMH harvesters at /oai until stopped. A new generation is served as soon as it is built.

    \b
    Example:
      importer publish serve published --port 8080
    """
    import structlog
    import uvloop

    from importer.publish.generations.folder import GenerationFolder
    from importer.publish.oai.provider import Provider
    from importer.runtime.logs import configure_logging
    from importer.web.oai.routes import oai_application
    from importer.web.oai.service import serve_until_stopped

    _check_options(folder, host, base_url)
    configure_logging("info")
    generations = GenerationFolder(folder)
    try:
        generations.current()
    except UsageError as trouble:
        structlog.get_logger(__name__).warning("waiting for a generation", cause=str(trouble))
    app = oai_application(Provider(generations, page_size), base_url or None)
    uvloop.run(serve_until_stopped(app, host, port))


def _check_options(folder: Path, host: str, base_url: str) -> None:
    from importer.publish.generations.layout import FILE_NAME
    from importer.runtime.logs import masked_address

    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Serve the folder that `importer publish build --into FOLDER` makes.")
    if (folder / FILE_NAME).is_file():
        raise UsageError(f"{folder} is a single generation. Serve the folder that holds it.")
    if not host.strip():  # Such as an unset variable, which would mean every address.
        raise UsageError("--host is empty. Leave it out for this machine only, or give 0.0.0.0 for all.")
    if base_url and not _BASE_URL.fullmatch(base_url.lower()):
        raise UsageError(
            f"--base-url {excerpt(masked_address(base_url))} is no address for harvesters. "
            "Give one without a login or a query, such as https://library.example/oai."
        )
