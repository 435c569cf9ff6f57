import pytest

from importer.problem import UsageError
from tests.rig.readings import read_records
from tests.rig.records import wire

RECORDS = [
    wire("001 b9", "005 20310409235959.0", "008 991231s1994", "040 ## $a DLC $d OCLCQ $d Tern", "264 #1 $c [c1994]"),
    wire("001 b10", "005 20310410000000.0", "008 000101s2000", "040 ## $a Tern $d OCLCO", "998 ## $d 2031-04-09"),
    wire("LDR 00000cam a2200000 i 4500", "001 b120", "100 1# $a Marsh, E.", "245 00 $a And... so", "650 #0 $a Owls."),
]
ALL = ["b9", "b10", "b120"]


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ({"id": ["b10"]}, ["b10"]),
        ({"id": ["b9..b10"]}, ["b9", "b10"]),
        ({"id": ["b11..", "b9"]}, ["b9", "b120"]),
        ({"status": ["C"]}, ["b120"]),
        ({"status_date": ["2031-04"]}, ["b10"]),
        ({"updated": ["2031-04-09"]}, ["b9"]),
        ({"updated": ["..20310409"]}, ["b9"]),
        ({"updated": ["2031-04-10.."]}, ["b10"]),
        ({"entered": ["1999"]}, ["b9"]),
        ({"entered": ["1999-12-31..2000-01-01"]}, ["b9", "b10"]),
        ({"creator": ["tern"]}, ["b10"]),
        ({"updater": ["OCL*"]}, ["b10"]),
        ({"creator": ["DLC"], "updated": ["2031-04-10"]}, []),
        ({"where": ["650 #0 $a owls"]}, ["b120"]),
        ({"where": ["650 $a owls", "264"]}, []),
        ({"where": ["245 $a And... so"]}, ["b120"]),
        ({"where": ["264 $c 1990..1994"]}, ["b9"]),
        ({"where": ["008/07-10 1995.."]}, ["b10"]),
        ({"where": ["100 $a A..M"]}, ["b120"]),
        ({"where": ["100 $a N.."]}, []),
        ({"where": ["005 ..20310409"]}, ["b9"]),
        ({"where": ["998 $d 2031-04-01..2031-04-09"]}, ["b10"]),
    ],
    ids=str,
)
async def test_a_record_goes_out_if_it_meets_all_criteria(tmp_path, options, ids):
    result = await read_records(tmp_path, RECORDS, '[export]\nstatus_date = "998 $d"', **options)

    assert result.ids == ids
    assert result.reading.left_out.total() == 3 - len(ids)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"updated": ["09/04/2031"]}, "--updated is '09/04/2031'. It is not a day"),
        ({"updated": [""]}, "not a day"),
        ({"entered": ["2031-02-30"]}, "not in the calendar"),
        ({"entered": ["2031..2030"]}, "ends before it starts"),
        ({"id": [".."]}, "not a range"),
        ({"id": [""]}, "It is empty"),
        ({"creator": [""]}, "It is empty"),
        ({"status_date": ["2031"]}, "Name yours in a profile"),
        ({"where": ["650$a owls"]}, "Put a space"),
        ({"where": ["264 1990..1999"]}, "one subfield"),
        ({"staff_only": "omit"}, "does not say what is staff-only"),
        ({"query": "owls"}, "is for an SRU URL"),
        ({"ids_file": "absent.txt"}, "--ids: absent.txt"),
    ],
    ids=str,
)
async def test_a_mistaken_filter_is_refused(tmp_path, options, message):
    with pytest.raises(UsageError, match=message):
        await read_records(tmp_path, RECORDS, **options)


async def with_ids(folder, content, records=RECORDS):
    (folder / "ids.txt").write_bytes(content)
    return await read_records(folder, records, ids_file=str(folder / "ids.txt"))


@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbf\r\n\r\n"])
async def test_an_empty_id_list_chooses_nothing(tmp_path, content):
    result = await with_ids(tmp_path, content)

    assert (result.ids, result.failed) == ([], [])
    assert "lists no ids" in result.reading.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
async def test_a_byte_order_mark_does_not_spoil_the_first_id(tmp_path, encoding):
    result = await with_ids(tmp_path, 'b9\r\n\r\n "b120", \r\nb9\r\n'.encode(encoding))

    assert (result.ids, result.reading.unknown_ids) == (["b9", "b120"], [])


async def test_a_long_id_list_works_and_its_unknown_ids_are_reported(tmp_path):
    listed = [f"b{number}" for number in range(40_000)]

    result = await with_ids(tmp_path, "\n".join(listed).encode())

    assert result.ids == ALL
    assert result.reading.unknown_ids == [each for each in listed if each not in ALL]


async def test_zeros_that_a_spreadsheet_cut_are_pointed_out(tmp_path):
    result = await with_ids(tmp_path, b"17\n", [wire("001 00017")])

    assert (result.ids, result.reading.unknown_ids) == ([], ["17"])
    assert "zeros" in result.reading.notes[0]


async def test_a_workbook_is_no_id_list(tmp_path):
    with pytest.raises(UsageError, match="not plain text"):
        await with_ids(tmp_path, b"PK\x03\x04" + bytes(40))
