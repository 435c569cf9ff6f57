"""`importer index`, `evaluate` and `fit`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import AsJson, Encoding, InputFiles, Processes, ProfileName, input_file


def index(
    files: InputFiles,
    output: Annotated[
        Path,
        typer.Option(
            help="The index to write. It replaces a file of that name, unless records have been loaded into that file.",
            show_default=False,
        ),
    ],
    profile: ProfileName = "marc21",
    encoding: Encoding = "",
    processes: Processes = None,
) -> None:
    """Index MARC files, to use as --catalogue without reading them each time.

    \b
    Example:
      importer index export-*.mrc --output catalogue.db
    """
    import asyncio
    from contextlib import closing

    from importer.catalogue.local import LocalIndex
    from importer.cli.common import terminal
    from importer.cli.deciding.catalogues import fill_index, refuse_replacing_loaded, room_for_index
    from importer.cli.files import input_files, output_files
    from importer.cli.files.output_names import OutputName
    from importer.problem import counted

    output_files.refuse_overwriting(files, output)
    refuse_replacing_loaded(output)
    input_files.refuse_reading_twice(files)
    rules = terminal.announced_profile(profile)
    with (
        output_files.partial_file(output) as partial,
        room_for_index(output),
        closing(LocalIndex.create(rules, partial)) as made,
        terminal.progress_bar() as progress,
    ):
        count, unreadable = asyncio.run(fill_index(made, files, rules, progress, encoding, processes))
        refuse_replacing_loaded(output)  # A load may have begun meanwhile.
    name = OutputName.parse(output)
    tell = terminal.note if name.is_standard_output else print
    tell(f"Indexed {counted(count, 'record')} in {name}.")
    raise typer.Exit(1 if unreadable else 0)


def evaluate(
    pairs: Annotated[Path, input_file("A file of labelled pairs.")],
    packages: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help="Matcher packages, with commas between. [default: VALIDATOR_MATCH_PACKAGES]"
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(min=0.01, max=1, help="The least probability of a match, in place of each package's own."),
    ] = None,
    worst: Annotated[int, typer.Option(min=0, help="How many errors of each kind to show.")] = 5,
    profile: ProfileName = "marc21",
    as_json: AsJson = False,
    encoding: Encoding = "",
) -> None:
    """Measure precision and recall on labelled pairs of records.

    \b
    PAIRS has one JSON object a line, and may be packed: {"id": ..., "label": true, "a": RECORD, "b": RECORD}.
    Each pair is scored directly; nothing is searched for.
    Example:
      importer evaluate pairs.jsonl --threshold 0.95
    """
    from importer.cli.common import terminal
    from importer.cli.files import input_files
    from importer.pipeline.duplicates import DuplicateFinder
    from importer.report.evaluation import Evaluation, read_pairs
    from importer.settings import MatchSettings, read_settings

    settings = read_settings(MatchSettings)
    if packages:
        settings = settings.model_copy(update={"validator_match_packages": packages})
    finder = DuplicateFinder.configured(terminal.announced_profile(profile), settings, threshold)
    evaluation = Evaluation(worst)
    with input_files.opened(pairs) as file:
        for name, label, incoming, candidate in read_pairs(file, input_files.shown(pairs), encoding):
            evaluation.add(name, label, finder.score(incoming, candidate))
    if as_json:
        terminal.print_json(evaluation.figures())
    else:
        print(*evaluation.lines(), sep="\n")


def fit(
    pairs: Annotated[list[Path], input_file("Files of labelled pairs, as for evaluate.")],
    output: Annotated[Path, typer.Option(help="Write the points, as a profile.", show_default=False)],
    look_alikes: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A MARC file or index, whose similar records serve as non-duplicates."),
    ] = None,
    folds: Annotated[int, typer.Option(min=2, max=20, help="How many parts to cross-validate in.")] = 5,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Start from a cataloguer's points, not from those in force.")
    ] = False,
    profile: ProfileName = "marc21",
    as_json: AsJson = False,
) -> None:
    """Fit the matchers' points to your own labelled pairs.

    \b
    Prints precision and recall before, and after by cross-validation.
    Example:
      importer fit pairs.jsonl --look-alikes export.mrc --output fitted.toml
    """
    import asyncio

    from importer.cli.deciding import fitting

    asyncio.run(fitting.fit_to_file(pairs, look_alikes, output, profile, folds=folds, afresh=afresh, as_json=as_json))
