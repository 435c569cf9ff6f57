"""Files of each format, damaged in one record or cut short. docs/formats.md says in words what is checked here."""

import random
from dataclasses import dataclass
from itertools import accumulate
from unittest.mock import patch

import pytest

from importer.kinds.kbart.line import LineEntry
from importer.kinds.kbart.table import KbartParser
from importer.marc import formats, reader
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader
from tests.rig.generated import isbn
from tests.rig.records import book
from tests.rig.title_lists import line, title_list

COUNT = 5
SEEDS = range(500)
FORMATS = {form.extensions[0]: form for form in formats.FORMATS}
NOISE = b'<>&"{}[],:/\\$=\x00\x1d\x1e\x1f\t\n x7'
# Here a line's end is all that closes a field or a record, so a cut, or a new line break, can look like a real end.
BY_LINES = (".seq", ".mrk", ".tsv")
every_format = pytest.mark.parametrize("extension", [*FORMATS, ".tsv"])


@dataclass
class Sample:
    extension: str
    data: bytes
    spans: list[range]  # Of each record's bytes.

    @classmethod
    def of(cls, extension):
        titles = [f"Salt & fog, part {number}" for number in range(1, COUNT + 1)]
        if extension == ".tsv":
            rows = [line(title, online_identifier=isbn(n)) for n, title in enumerate(titles, 1)]
            opening, *pieces = title_list(rows).splitlines(keepends=True)
            separator = closing = b""
        else:
            form = FORMATS[extension]
            pieces = [form.write(book(f"001 {str(n) * 9}", title=title), n) for n, title in enumerate(titles, 1)]
            opening, separator, closing = form.opening, form.separator, form.closing
        starts = accumulate((len(piece + separator) for piece in pieces), initial=len(opening))
        spans = [range(start, start + len(piece.rstrip(b"\n"))) for start, piece in zip(starts, pieces, strict=False)]
        return cls(extension, opening + separator.join(pieces) + closing, spans)

    def read(self, data):
        """The entries, and whether the payload was said to break off after them."""
        source = (
            RecordReader(parser=KbartParser()) if self.extension == ".tsv" else RecordReader(FORMATS[self.extension])
        )
        entries = []
        try:
            entries.extend(source.read_all([data]))
        except BrokenPayloadError as error:
            assert not entries or str(error).startswith(f"After record {len(entries)}: ")
            return entries, True
        return entries, False

    def whole(self):
        entries, breaks_off = self.read(self.data)
        assert (len(entries), breaks_off, any(map(is_flagged, entries))) == (COUNT, False, False)
        return [content(entry) for entry in entries]


def content(entry):
    if entry.problem:
        return None
    return list(entry.cells.values()) if isinstance(entry, LineEntry) else entry.record.lines()


def is_flagged(entry):
    return bool(entry.problem or entry.warnings)


def is_accounted_for(entries):
    """Each has its own position, and is either delivered or reported."""
    delivered = sum(content(entry) is not None for entry in entries)
    reported = sum(bool(entry.problem and entry.raw) and entry.record is None for entry in entries)
    return delivered + reported == len(entries) and all(entry.position == n for n, entry in enumerate(entries, 1))


def damaged(sample, chance):
    """Which record was hit, and the file. One byte is changed, added or lost, most often a byte of the syntax."""
    hit = chance.randrange(COUNT)
    syntax = [at for at in sample.spans[hit] if sample.data[at] in NOISE[:-3]]
    at = chance.choice(chance.choice([syntax, sample.spans[hit]]))
    noise = bytes([chance.choice(NOISE)])
    new, lost = chance.choice([(noise, 1), (noise, 0), (b"", 1)])
    if not lost and at == sample.spans[hit].start:  # That would be before the record, not in it.
        at += 1
    return hit, sample.data[:at] + new + sample.data[at + lost :]


@every_format
def test_a_damaged_record_is_delivered_whole_or_reported_and_costs_no_other(extension):
    sample = Sample.of(extension)
    whole, reported = sample.whole(), 0
    for seed in SEEDS:
        hit, data = damaged(sample, random.Random(seed))
        entries, breaks_off = sample.read(data)
        found = [content(entry) for entry in entries]
        assert is_accounted_for(entries), seed
        assert found[:hit] == whole[:hit], seed
        if breaks_off and len(entries) == hit:
            continue
        later = COUNT - hit - 1
        assert found[len(found) - later :] == whole[hit + 1 :], seed
        pieces = entries[hit : len(entries) - later]
        assert len(pieces) == 1 or (extension == ".tsv" and len(pieces) == 2), seed
        if any(map(is_flagged, pieces)):
            reported += 1
        else:
            assert len(found[hit]) >= len(whole[hit]), seed
    assert reported > len(SEEDS) / 10


@every_format
def test_a_file_cut_short_gives_its_whole_records_and_says_where_it_ends(extension):
    sample = Sample.of(extension)
    whole = sample.whole()
    for cut in random.Random(1).sample(range(sample.spans[1].start, len(sample.data) - 1), 300):
        entries, breaks_off = sample.read(sample.data[:cut])
        complete = sum(span.stop <= cut for span in sample.spans)
        begun = sum(span.start < cut for span in sample.spans)
        assert is_accounted_for(entries), cut
        assert [content(entry) for entry in entries[:complete]] == whole[:complete], cut
        assert len(entries) == begun or (breaks_off and len(entries) == complete), cut
        if extension in (".xml", ".json"):
            assert breaks_off, cut
        for stump in entries[complete:]:
            is_at_a_line_end = sample.data[cut - 1 : cut] == b"\n"
            if extension in BY_LINES:
                assert is_flagged(stump) or is_at_a_line_end or content(stump) == whole[complete], cut
            else:
                assert stump.problem or content(stump) == whole[complete], cut


@pytest.mark.parametrize("extension", [".mrc", ".xml", ".json", ".jsonl"])
def test_a_record_that_has_lost_its_end_is_reported_and_the_next_keeps_its_position(extension):
    sample = Sample.of(extension)
    whole, span = sample.whole(), sample.spans[2]
    for cut in span[9:-2:3]:
        entries, breaks_off = sample.read(sample.data[:cut] + sample.data[span.stop :])
        assert ([content(entry) for entry in entries], breaks_off) == ([*whole[:2], None, *whole[3:]], False), cut


@every_format
def test_what_damage_costs_does_not_depend_on_the_size_of_the_blocks(extension):
    sample = Sample.of(extension)
    for seed in SEEDS[:150]:
        _, data = damaged(sample, random.Random(seed))
        in_one_block = sample.read(data)
        with patch.object(reader, "BLOCK_BYTES", 400 + seed):
            assert sample.read(data) == in_one_block, seed


@pytest.mark.parametrize(
    ("extension", "sound", "spoilt"),
    [
        (".seq", b"333333333 24510", b"333333833 24510"),
        (".seq", b"333333333 FMT", b"33333333 FMT"),
        (".seq", b"\n333333333 264", b"333333333 264"),
        (".mrk", b"=LDR  00000nam\\a2200000\\i\\4500\n=001  3", b"LDR  00000nam\\a2200000\\i\\4500\n=001  3"),
    ],
)
def test_a_spoilt_line_neither_cuts_its_record_in_two_nor_joins_the_one_before(extension, sound, spoilt):
    sample = Sample.of(extension)
    whole = sample.whole()
    entries, _ = sample.read(sample.data.replace(sound, spoilt))
    assert [content(entry) for entry in entries] == [*whole[:2], None, *whole[3:]]
