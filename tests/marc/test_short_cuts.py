"""Each reader's short cut gives what its long way gives, on sound files and on damaged ones."""

import random
import re
from contextlib import ExitStack
from unittest.mock import patch

import pytest

from importer.marc import alephseq, formats, iso2709, lines, marcjson, plainxml, structure
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader
from tests.rig.records import payload, wire

RECORDS = [
    wire(f"001 00000000{n}", "008 200101s2020    fi", "245 10 $a Pöllöt & owls $b $5", "LOW ## $a X", "650 #7 $9 y")
    for n in range(1, 4)
]
DAMAGE = [b"", b" ", b"$", b"$$", b"$$9^", b"^", b"#", b"-", b"0", b"a", b"\x1e", b"\x1f", b"\n", b"\r", b"\xc3\xa4"]
DAMAGE += [b"LDR", b"FMT", b"000", b"001", b"000000002 500   L ", b"\xef\xbb\xbf"]
SHORT_CUTS = {
    formats.ISO2709: [(iso2709, "plain_iso2709_fields"), (iso2709, "_is_exact")],
    formats.ALEPH: [(alephseq, "plain_aleph_record")],
    formats.JSON: [(marcjson, "are_sound")],
    formats.XML: [],
}
every_format = pytest.mark.parametrize("form", SHORT_CUTS, ids=lambda form: form.name)


def read(data, form):
    try:
        return list(RecordReader(form).read_all([data]))
    except BrokenPayloadError as error:
        return str(error)


def read_the_long_way(files, form):
    with ExitStack() as patches:
        for module, name in SHORT_CUTS[form]:
            patches.enter_context(patch.object(module, name, lambda *_: None))
        patches.enter_context(patch.object(alephseq.AlephParser, "inner_lines", None))
        patches.enter_context(patch.object(plainxml, "record_of_sound_fields", structure.repaired_record))
        return [read(data, form) for data in files]


def damaged(data, chance):
    at, damage = chance.randrange(len(data)), chance.choice(DAMAGE)
    return data[:at] + damage + data[at + chance.choice([0, 1, len(damage)]) :]


@every_format
def test_a_short_cut_agrees_with_the_long_way(form):
    sound, chance = payload(RECORDS, form), random.Random(1)
    files = [sound, *(damaged(sound, chance) for _ in range(500))]

    assert [read(data, form) for data in files] == read_the_long_way(files, form)


@pytest.mark.parametrize("limit", [40, 100, 150, 200])
def test_lines_taken_in_runs_keep_the_limit_of_size(limit):
    data = payload([wire("001 1", "245 10 $a Short"), *RECORDS], formats.ALEPH)

    with patch.object(lines, "MAX_RECORD_BYTES", limit):
        assert [read(data, formats.ALEPH)] == read_the_long_way([data], formats.ALEPH)


@every_format
def test_ordinary_records_take_the_short_cut(form):
    records = [wire("001 000000001", "245 10 $a Pöllöt & owls", "LOW ## $a X")] * 3
    data = payload(records, form)

    with patch.object(structure, "_mend_tag") as long_way:  # That would look at the tag LOW.
        entries = read(data, form)

    assert [entry.record.fields for entry in entries] == [record.fields for record in records]
    long_way.assert_not_called()


def test_plain_xml_may_give_the_indicators_before_the_tag():
    data = re.sub(rb'( tag="...")( ind1="." ind2=".")', rb"\2\1", payload(RECORDS, formats.XML))

    assert b'ind2="0" tag="245"' in data
    assert [entry.record for entry in read(data, formats.XML)] == RECORDS


@pytest.mark.parametrize("twice", [b'"tag":"246",', b'"subfields":[],', b'"ind1":"0",'])
def test_counting_the_strings_of_json_does_not_hide_a_repeated_key(twice):
    data = payload(RECORDS[:1], formats.JSON).replace(b'"tag":"245"', twice + b'"tag":"245"')

    [entry] = read(data, formats.JSON)

    assert "the same key twice" in entry.problem.cause


@pytest.mark.parametrize(
    "other", [b"", rb',"value":"\"A\" and \"B\""', rb',"value":"\\"'], ids=["no value", "quotes", "backslash"]
)
def test_another_subfield_does_not_hide_a_repeated_key(other):
    subfields = b'[{"code":"a","value":"Owls","value":"Terns"}%b]' % (b',{"code":"b"%b}' % other * (4 if other else 1))
    field = b'{"tag":"245","ind1":"1","ind2":"0","subfields":%b}' % subfields

    [entry] = read(b'{"leader":"00000cam a2200000 i 4500","fields":[%b]}' % field, formats.JSON)

    assert "same key twice" in entry.problem.cause
