"""Files through a profile's edits alone: `importer edit`."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from importer.cli.common import terminal
from importer.cli.files import input_files, output_files
from importer.cli.files.outputs import Destinations, Outputs
from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.marc.entry import Entry
from importer.marc.wire import WireRecord
from importer.pipeline.intake import refuse_unreadable
from importer.profiles import Profile
from importer.profiles.language.template import Load
from importer.profiles.load_rules import Stage
from importer.rules.description import describe
from importer.rules.edits.editor import Editor
from importer.rules.unicode_form import normalised

_STAGES: tuple[Stage, ...] = ("incoming", "result")  # Those that a new record goes through.


@dataclass(frozen=True)
class EditOptions:
    profile: str
    destinations: Destinations
    encoding: str = ""
    as_json: bool = False
    shows_changes: bool = False
    lists_all: bool = False


class EditOutcome(Outcome):
    @property
    def accepted_status(self) -> str:
        return "EDITED" if self.rule_changes else "UNCHANGED"


def edit_files(files: list[Path], options: EditOptions) -> bool:
    """Whether every record was edited, left as it was, or skipped by a rule."""
    output_files.refuse_overwriting(files, *vars(options.destinations).values())
    input_files.refuse_reading_twice(files)
    profile = terminal.announced_profile(options.profile)
    editor, today, remarks = Editor(profile.edits), date.today(), list(_what_is_left_out(profile))
    for remark in remarks:
        terminal.note(remark)
    with ExitStack() as stack:
        outputs = Outputs(
            stack,
            options.destinations,
            ", ".join(Path(input_files.shown(path)).name for path in files),
            " ".join([f"Edited with profile {profile.name}. Nothing was checked, matched or loaded.", *remarks]),
            as_json=options.as_json,
            lists_all=options.lists_all,
            lists_changes=options.shows_changes,
            rule_names=[edit.name for edit in profile.edits if edit.on in _STAGES],
            sets_refused_aside=True,
        )
        progress = stack.enter_context(terminal.progress_bar())
        for path in files:
            name, reader = input_files.shown(path), input_files.record_reader(options.encoding)
            load = Load(today, Path(name).name)
            for entry in input_files.entries_of(reader, path, progress, outputs.statuses.total()):
                outputs.add(_edited(entry, editor, load, profile), name, name_source=len(files) > 1)
            outputs.notes += (f"{name}: {note}" for note in reader.notes)
        outputs.finish(inputs=files)
    return not outputs.refused


def _what_is_left_out(profile: Profile) -> Iterator[str]:
    if not profile.edits:
        yield f"Profile {profile.name} has no edits, so every record stays as it is. Write each under [[edits]]."
    if stored := [f"“{edit.name}”" for edit in profile.edits if edit.on not in _STAGES]:
        yield (
            f'The edits with on = "stored" were left out, since they work on your own records: {", ".join(stored)}. '
            "`importer check --catalogue` shows what they do."
        )


def _edited(entry: Entry, editor: Editor, load: Load, profile: Profile) -> EditOutcome:
    outcome = EditOutcome(entry.position, Operation.CREATE, repairs=entry.warnings, note_codes=profile.note_codes)
    if entry.problem:
        refuse_unreadable(outcome, entry.problem, entry.raw)
        return outcome
    assert entry.record is not None
    outcome.description = describe(
        entry.record, source_tag=profile.fields.source_id, every_source_id=True, stand_in_id=""
    )
    record = outcome.incoming = normalised(entry.record, profile)
    for stage in _STAGES:
        edited = editor.edit(record, stage, load, outcome)
        if not isinstance(edited, WireRecord):
            outcome.verdict = edited
            return outcome
        record = edited
    if record == outcome.incoming:  # Edits can cancel out, as when one deletes 9XX and the next adds a 942.
        outcome.rule_changes = []
    outcome.result = normalised(record, profile)
    return outcome
