import re
from itertools import pairwise
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymarc import Field, Indicators, Subfield

from importer.marc import formats, marcxml, reader, xmlframes
from importer.marc.entry import BrokenPayloadError, UnwritableError
from importer.marc.reader import RecordReader
from importer.marc.wire import WireField, WireRecord, WireSubfield, from_pymarc, to_pymarc
from tests.rig.records import LEADER, payload, wire

values = st.text("ab äö世😀$^\\{}<>&\"'=#;[]\t", max_size=12)
indicators = st.sampled_from(" 019")
subfields = st.lists(st.builds(WireSubfield, st.sampled_from("abz06"), values), min_size=1, max_size=3)
data_fields = st.builds(WireField, st.sampled_from(["245", "500", "LOW"]), st.none(), indicators, indicators, subfields)
control_fields = st.builds(WireField, st.sampled_from(["003", "008"]), values)
records = st.builds(
    lambda fields: WireRecord(LEADER, [WireField("001", "000000007"), *fields]),
    st.lists(control_fields | data_fields, max_size=5),
)
every_format = pytest.mark.parametrize("form", formats.FORMATS, ids=lambda form: form.extensions[0])


@given(records)
def test_fields_are_built_as_pymarc_builds_them(record):
    def state(field):
        return {slot: getattr(field, slot, "unset") for slot in Field.__slots__}

    for wired, built in zip(record.fields, to_pymarc(record).fields, strict=True):
        subfields = [Subfield(subfield.code, subfield.value) for subfield in wired.subfields]
        assert state(built) == state(Field(wired.tag, Indicators(wired.ind1, wired.ind2), subfields, wired.value))


def result(chunks, form):
    entries = []
    try:
        entries.extend(RecordReader(form).read_all(chunks))
    except BrokenPayloadError:
        entries.append("broken")
    return entries


def writable(record, form):
    try:
        return bool(form.write(record, 1))
    except UnwritableError:
        return False


@every_format
@given(st.lists(records, max_size=4))
def test_what_is_written_reads_back_the_same(form, written):
    if form is formats.ALEPH:
        written = [record for record in written if writable(record, form)]

    entries = result([payload(written, form)], form)

    assert [(entry.record.fields, entry.warnings) for entry in entries] == [(record.fields, []) for record in written]


@pytest.mark.parametrize(
    ("form", "value"),
    [(formats.ALEPH, "a$$b"), (formats.ALEPH, "a\nb"), (formats.XML, "\x01"), (formats.ISO2709, "\x1e")],
)
def test_a_writer_refuses_what_it_would_change(form, value):
    assert not writable(wire(f"500 ## $a {value}"), form)


@every_format
@given(st.lists(records, min_size=2, max_size=5), st.sampled_from(["utf-8", "utf-16"]), st.data())
def test_the_result_does_not_depend_on_where_the_chunks_are_cut(form, written, encoding, draw):
    data = payload([record for record in written if writable(record, form)], form)
    if form is not formats.ISO2709:
        data = data.decode().replace("\n", "\r\n").encode(encoding)
    cuts = sorted(draw.draw(st.lists(st.integers(0, len(data)), max_size=12)))
    whole = result([data], form)

    # Small blocks make the cuts reach the parsers themselves.
    with patch.object(reader, "BLOCK_BYTES", draw.draw(st.integers(48, 200))):
        assert result([data[start:end] for start, end in pairwise([0, *cuts, len(data)])], form) == whole


@every_format
@given(st.lists(records, min_size=1, max_size=3), st.data())
def test_damage_gives_entries_or_a_refusal_and_never_a_crash(form, written, draw):
    data = bytearray(payload([record for record in written if writable(record, form)], form))
    for _ in range(3):
        at = draw.draw(st.integers(0, len(data)))
        data[at : at + draw.draw(st.integers(0, 9))] = draw.draw(st.binary(max_size=3))

    for entry in result([bytes(data)], form):
        assert entry == "broken" or entry.problem or from_pymarc(to_pymarc(entry.record)) == entry.record


@given(st.lists(records, min_size=2, max_size=5), st.sampled_from(["", "marc:"]), st.data())
def test_the_short_cut_for_plain_xml_agrees_with_lxml(written, prefix, draw):
    text = re.sub("<(/?)(?=[a-z])", rf"<\1{prefix}", payload(written, formats.XML).decode())
    text = text.replace("xmlns=", f"xmlns{':marc' if prefix else ''}=")
    at = draw.draw(st.integers(100, len(text)))
    extra = draw.draw(
        st.sampled_from(["", "", "<!-- </record> -->", "&#228;", "\r", "&", "\x1b", "<![CDATA[a]]>", "<"])
    )
    data = (text[:at] + extra + text[at:]).encode()

    def read():
        return [entry if entry == "broken" else (entry.record, entry.warnings) for entry in result([data], formats.XML)]

    with patch.object(xmlframes, "plain_record", lambda prefix: re.compile(b"(?!)")):
        by_lxml = read()

    assert read() == by_lxml


def test_ordinary_xml_takes_the_short_cut():
    with patch.object(marcxml, "read_plain", wraps=marcxml.read_plain) as short_cut:
        result([payload([wire("001 1", "245 10 $a Q & A")] * 5, formats.XML)], formats.XML)

    assert short_cut.call_count == 5
