import random
from contextlib import suppress

import pytest

from importer.kinds.orders.edifact import syntax
from importer.kinds.orders.edifact.syntax import looks_like_edifact, read_segments, write_segments
from importer.kinds.orders.entries import EdifactReader
from importer.kinds.orders.section import OrderRules
from importer.kinds.orders.settling import Settling
from importer.marc.entry import BrokenPayloadError
from tests.rig.orders import edi, edi_line, edi_message, interchange

MARKS = ":+?'^<>|~\\]-*!\x1c\x1d"
ORDER = edi(edi_line(1, "GIR+001+MAIN:LLO+2:LQT"), edi_line(2))


def elements(data):
    return [segment.elements for segment in read_segments(data)]


def read(data):
    reader = EdifactReader()
    return [*reader.feed(data), *reader.close()], reader.notes


def refusals(data):
    return [[problem.code for problem in entry.refusals] for entry in read(data)[0]]


def random_interchange(chance):
    component, element, release, terminator = marks = chance.sample(MARKS, 4)

    def value():
        return "".join(chance.choices([*marks, *marks, *"UNAB 9.,éł書"], k=chance.randint(0, 6)))

    def escaped(text):
        return "".join(release + each if each in marks else each for each in text)

    segments = [(("UNB",), ("UNOC", "3"))]
    for tag in chance.choices(["IMD", "LIN", "FTX"], k=chance.randint(0, 6)):
        data = (tuple(value() for _ in range(chance.randint(1, 4))) for _ in range(chance.randint(0, 4)))
        segments.append(((tag,), *data))
    text = f"UNA{component}{element}{chance.choice('.,')}{release}{chance.choice(' *')}{terminator}"
    for segment in segments:
        text += element.join(component.join(map(escaped, each)) for each in segment)
        text += terminator + chance.choice(["", "", "  ", "\0", "\x1a"])
    return segments, chance.choice([b"", b"\xef\xbb\xbf"]) + text.encode()


def test_whatever_was_written_is_read_back_with_any_separators_and_wrapping():
    for seed in range(300):
        chance = random.Random(seed)
        written = [random_interchange(chance) for _ in range(chance.randint(1, 3))]
        expected = [segment for segments, _ in written for segment in segments]
        data, width = b"".join(data for _, data in written), chance.randint(1, 90)
        wrapped = chance.choice([b"\n", b"\r", b"\r\n"]).join(data[n : n + width] for n in range(0, len(data), width))
        assert looks_like_edifact(wrapped), seed
        assert elements(wrapped) == expected, seed
        assert elements(write_segments(read_segments(wrapped)).encode()) == expected, seed


def test_damage_never_crashes():
    settled = 0
    for seed in range(600):
        chance, data = random.Random(seed), bytearray(ORDER)
        for _ in range(chance.randint(1, 5)):
            start, other = chance.randrange(len(data)), chance.randrange(len(ORDER))
            new = chance.choice([b"", chance.randbytes(2), chance.choice(MARKS).encode(), ORDER[other : other + 30]])
            data[start : start + chance.choice([0, 1, 20])] = new
        with suppress(BrokenPayloadError):
            entries, _ = read(bytes(data))
            assert all(entry.stated or entry.refusals for entry in entries), seed
            settled += len([Settling(entry.stated, OrderRules()) for entry in entries if entry.stated])
    assert settled > 400


def test_a_file_that_is_cut_anywhere_loads_nothing():
    for length in range(1, ORDER.rindex(b"UNZ") + 3):
        with suppress(BrokenPayloadError):
            assert all(refusals(ORDER[:length])), length


@pytest.mark.parametrize(
    ("declared", "encoding", "title"),
    [
        ("UNOC", "utf-8", "Łódź"),
        ("UNOD", "iso8859-2", "Łódź"),
        ("UNOB", "latin-1", "René"),
        ("UNOC", "cp1252", "“René” €"),
        ("UNOY", "utf-16", "Łódź"),
    ],
)
def test_the_character_set_is_found(declared, encoding, title):
    text = edi(edi_line(1, f"IMD+L+050+:::{title}")).decode().replace("UNOC", declared)
    assert read(text.encode(encoding))[0][0].stated.publication.title == title


def test_a_released_release_character_ends_the_segment():
    assert elements(b"FTX+Why??'FTX+O?'Neil?+?:'") == [(("FTX",), ("Why?",)), (("FTX",), ("O'Neil+:",))]


def test_a_wrong_segment_count_only_warns():
    (entry,), _ = read(edi(edi_line(1)).replace(b"UNT+16", b"UNT+15"))
    assert (entry.refusals, [each.code for each in entry.stated.warnings]) == ([], ["edi_count"])


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("CNT+2:1", "CNT+2:2", "edi_line_count"),
        ("UNT+16+1'", "", "edi_no_trailer"),
        ("winter", "winter's", "edi_bad_tag"),
        ("herons", "L'ART", "edi_bad_tag"),
    ],
)
def test_a_broken_message_is_refused_and_the_next_is_read(old, new, code):
    assert refusals(interchange(edi_message(edi_line(1)).replace(old, new), edi_message(edi_line(2)))) == [[code], []]


def test_unz_counts_groups_if_there_are_any():
    group = f"UNG+ORDERS+A+B+1:1+7'{edi_message(edi_line(1)) * 2}UNE+0002+7'"
    assert read(interchange(group))[1] == []
    notes = read(interchange(group).replace(b"UNZ+1+5", b"UNZ+2+6"))[1]
    assert [note.code for note in notes] == ["edi_count", "edi_reference"]


def test_a_line_is_read_by_its_qualifiers():
    line = ["LIN+9++1234567890123456:EN", "PIA+5+77:SA+:IB+0306406152:IB", "IMD+L+050+:::Tides of the no:rth "]
    line += ["IMD+L+050+:::sea", "IMD+L+010+:::Marsh", "IMD+L+011+:::Edith", "PRI+AAA:9", "PRI+AAE:10,5", "QTY+1:3"]
    line += ["CUX+2:gbp", "GIR+001+A:LLO", "GIR+002+B:LLO+2:LQT", "GIR+001+ART:LFN", "RFF+BFN:HIST", "RFF+QLI:Q1"]
    stated = read(edi(line))[0][0].stated
    settled = Settling(stated, OrderRules()).line
    assert (stated.publication.title, stated.publication.author) == ("Tides of the north sea", "Marsh, Edith")
    assert (settled.isbn, settled.price, settled.currency, settled.vendor_line) == (
        "9780306406157",
        "10.5",
        "GBP",
        "Q1",
    )
    assert [(p.quantity, p.funds, p.locations) for p in settled.parts] == [(1, ["ART"], ["A"]), (2, ["HIST"], ["B"])]


@pytest.mark.parametrize(
    ("start", "length"),
    [(b"UNB+", syntax.MAX_SEGMENT_BYTES), (b"UNB+'", syntax.MAX_FILE_BYTES)],
    ids=["segment", "file"],
)
def test_input_past_a_limit_is_refused(start, length):
    with pytest.raises(BrokenPayloadError, match="limit"):
        read(start + b"?" * length)
