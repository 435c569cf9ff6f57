import pytest

from importer.marc import formats
from importer.marc.entry import MAX_RECORD_BYTES, TOO_LARGE
from importer.marc.reader import RecordReader
from importer.marc.wire import WireField, WireRecord, WireSubfield
from tests.rig.records import book, lines, payload

MARC8_LEADER = "00000nam  2200000 i 4500"
START = f"=LDR  {MARC8_LEADER}\n"


def read(data):
    return list(RecordReader().read_all([data if isinstance(data, bytes) else data.encode()]))


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("Rus{mlprime} {mdash} {ZHcy}{Scommab}{frac12}", "Rusʹ — ЖȘ½"),
        ("{acute}{aelig} {E2}e {U+1E9E}", "ǽ é ẞ"),
        ("gardener&#x2019;s {macr}&#x0259;", "gardener’s ə\u0304"),
        ("{esc}(N{lcub}AR&#x2019;{esc}(B", "Шар’"),
        ("{esc}{cyril}mIR{esc}{latin}", "Мир"),
        ("{esc}{dollar}1!0!{esc}(B {esc}$1!0!{esc}(B", "一 一"),
        ("{esc})N{ED}{C9}{D2}", "Мир"),
        ("{lcub}acute{rcub}", "{acute}"),
    ],
)
def test_mnemonics_and_references_become_their_characters(written, text):
    [entry] = read(f"{START}=245  10$a{written}$bend")

    assert (lines(entry.record), entry.warnings) == ([f"245 10 $a {text} $b end"], [])


def test_an_unknown_mnemonic_is_kept_and_reported():
    [entry] = read(f"{START}=245  10$aA {{wibble}}")

    assert lines(entry.record) == ["245 10 $a A {wibble}"]
    assert [(warning.code, warning.place) for warning in entry.warnings] == [("unknown_mnemonic", "245")]


def test_direction_marks_around_the_delimiters_are_not_text():
    [entry] = read(f"{START}\u200e=100  1\\\u200e$aرين\u200f\u200e$\u200ed1950".replace("m  22", "m a22"))

    assert (lines(entry.record), entry.warnings) == (["100 1# $a رين\u200f $d 1950"], [])


@pytest.mark.parametrize("text", ["&#x2019;", "\x1b(NmIR", "a\u200e", "{acute}e", "e\u0301 $5", "\x1b"])
def test_text_that_looks_like_mrk_syntax_reads_back(text):
    field = WireField("245", None, "1", "0", [WireSubfield("a", text), WireSubfield("b", text)])
    record = WireRecord(MARC8_LEADER, [WireField("001", text), field])

    assert [entry.record for entry in read(payload([record], formats.MRK))] == [record]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\n\n"])
@pytest.mark.parametrize("tags", [("001", "001", "245"), ("001", "245", "001")])
def test_a_repeated_001_stays_in_its_record(tags, line_end):
    text = START + "".join("=001  1\n" if tag == "001" else "=245  10$aFog\n" for tag in tags)

    [entry] = read(text.replace("\n", line_end))

    assert tuple(field.tag for field in entry.record.fields) == tags


@pytest.mark.parametrize("second", ["\n=001  2\n=500  \\\\$aNote\n", "=001  2\n=245  10$aMist\n"])
def test_a_record_that_lost_its_leader_is_not_joined_to_the_one_before(second):
    first, stump = read(f"{START}=001  1\n=245  10$aFog\n{second}")

    assert lines(first.record) == ["001 1", "245 10 $a Fog"]
    assert stump.problem.place == "leader"


@pytest.mark.parametrize("form", [formats.MRK, formats.ALEPH], ids=lambda form: form.name)
@pytest.mark.parametrize("size", [MAX_RECORD_BYTES + (1 << 20), 3 * MAX_RECORD_BYTES])
def test_an_oversized_line_costs_only_its_record(form, size):
    data = payload([book(), book("500 ## $a BIG"), book()], form).replace(b"BIG", b"x" * size)

    assert [entry.problem for entry in read(data)] == [None, TOO_LARGE, None]


def test_an_aleph_line_number_is_told_from_a_real_001():
    leader = f"LDR   L {MARC8_LEADER}"
    text = f"000000007 {leader}\n000000007 24510 L $$aFog\n000000008 {leader}\n000000008 001   L 000000008\n"

    found = [(entry.record.control("001"), entry.id_is_line_number) for entry in read(text)]

    assert found == [("000000007", True), ("000000008", False)]
