"""XML and JSON as other systems write them."""

import json
from unittest.mock import patch

import pytest

from importer.marc import formats, reader
from importer.marc.entry import MAX_RECORD_BYTES, BrokenPayloadError
from importer.marc.reader import RecordReader
from tests.rig.records import LEADER, book, lines, payload, wire

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
FIXED = "240101s2019    enk           000 0 eng d"


@pytest.fixture(autouse=True, params=[61, reader.BLOCK_BYTES])
def block_size(request):
    with patch.object(reader, "BLOCK_BYTES", request.param):
        yield


def read(text):
    source = RecordReader()
    return list(source.read_all([text if isinstance(text, bytes) else text.encode()])), source.notes


def titles(text):
    return [entry.record and entry.record.fields[-1].subfields[0].value for entry in read(text)[0]]


def xml(title, leader=f"<leader>{LEADER}</leader>"):
    field = f'<datafield tag="245" ind1="0" ind2="0"><subfield code="a">{title}</subfield></datafield>'
    return f"<record>{leader}{field}</record>\n"


def collection(*records):
    return f'{DECLARATION}<collection xmlns="http://www.loc.gov/MARC21/slim">\n{"".join(records)}</collection>\n'


def oai(*records, status=""):
    envelopes = (f"<record><header {status}/><metadata>{record}</metadata></record>" for record in records)
    return f"{DECLARATION}<OAI-PMH><ListRecords>{''.join(envelopes)}</ListRecords></OAI-PMH>"


@pytest.mark.parametrize(
    ("written", "title", "code"),
    [
        ("?id=7&format=pdf&copy=2", "?id=7&format=pdf&copy=2", "bare_ampersand"),
        ("AT&T; R &amp; D", "AT&T; R & D", "bare_ampersand"),
        ("Caf&eacute; <![CDATA[&eacute;]]>", "Café &eacute;", "html_entity"),
    ],
)
@pytest.mark.parametrize("wrap", [collection, oai])
def test_an_ampersand_that_xml_refuses_is_mended_with_a_warning(written, title, code, wrap):
    document = wrap(xml("One"), xml(written), xml("Three"))

    assert titles(document) == ["One", title, "Three"]
    assert [[warning.code for warning in entry.warnings] for entry in read(document)[0]] == [[], [code], []]


@pytest.mark.parametrize(
    "broken",
    [
        xml("1 < 2"),
        xml("&#xD800;"),
        xml("<i>Two</i>"),
        xml("Two").replace("</datafield>", ""),
        xml("Two", f"<leader>{LEADER}</leader><controlfield tag='001'>1</controlfield>" * 2),
        xml("Two").replace("datafield", "field"),
    ],
)
@pytest.mark.parametrize("wrap", [collection, oai])
def test_a_record_in_which_the_xml_breaks_costs_only_itself(broken, wrap):
    assert titles(wrap(xml("One"), broken, xml("Three"))) == ["One", None, "Three"]


def test_a_fault_in_xml_is_given_with_its_line_in_the_file():
    entries, _ = read(collection(xml("One"), xml("Two"), xml("\n1 < 2")))
    assert "at line 6" in entries[2].problem.cause
    with pytest.raises(BrokenPayloadError, match=r"After record 2: .*at line 5"):
        read(collection(xml("One"), xml("Two"), "</other>"))


@pytest.mark.parametrize(
    "document",
    [
        collection(xml("One")) + "\ufeff" + collection(xml("Two")),
        oai(xml("One")) + collection() + oai(xml("Two")),
        xml("One") + xml("Two"),
        DECLARATION + xml("One") + DECLARATION + xml("Two"),
        (xml("One") + xml("Two")).replace("<", "<marc:").replace("<marc:/", "</marc:"),
        f"<all>{DECLARATION}{xml('One')}<record><id>2</id><marc>{xml('Two')}</marc></record></all>",
        collection(
            *(
                xml(t, f'<controlfield tag="{tag}">{LEADER}</controlfield>')
                for t, tag in [("One", "LDR"), ("Two", "000")]
            )
        ),
    ],
    ids=range(7),
)
def test_xml_is_read_however_its_records_were_put_together(document):
    entries, notes = read(document)
    assert [entry.record for entry in entries] == [wire("245 00 $a One"), wire("245 00 $a Two")]
    assert notes == []


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (collection(xml("One")) + "=LDR  00000nam", "'=LDR  00000nam' stands outside"),
        (collection(xml("One")) + collection(xml("Two")).replace("UTF-8", "KOI8-R"), "another encoding"),
        (collection(xml("One")).replace("</collection>", "") + collection(), "never closed"),
        (oai(xml("One")) + "<html><body><h1>Bad Gateway</h1></body></html>", "web page.*Bad Gateway"),
    ],
    ids=range(4),
)
def test_what_is_joined_to_xml_is_never_passed_over_in_silence(document, cause):
    with pytest.raises(BrokenPayloadError, match=f"After record 1: .*{cause}"):
        read(document)


def test_a_record_whose_header_says_deleted_is_passed_over_with_its_metadata():
    document = oai(xml("Gone"), xml("1 < 2"), status='status="deleted"') + oai(xml("Kept"))

    assert titles(document) == ["Kept"]
    assert [note.cause for note in read(document)[1]] == ["Passed over 2 deleted records in the response"]


DIAGNOSTIC = "<diagnostic><uri>info:srw/diagnostic/1/16</uri><message>Unsupported index</message></diagnostic>"
OAI_ERROR = '<OAI-PMH><request>x?a=1&b=2</request><error code="badResumptionToken">It has expired</error></OAI-PMH>'


@pytest.mark.parametrize(
    ("document", "quoted"),
    [
        (OAI_ERROR, "OAI-PMH error 'badResumptionToken: It has expired'"),
        (f"<searchRetrieveResponse><diagnostics>{DIAGNOSTIC}</diagnostics></searchRetrieveResponse>", "1/16: Unsup"),
        ("<!doctype html><html><style>p {}</style><title>502</title><hr>Bad&nbsp;Gateway</html>", "'502 Bad Gateway'"),
        ("<html><body><p>Please log in</p></body></html>", "web page.*'Please log in'"),
        ("<Error><Code>AccessDenied</Code></Error>", "other XML.*'AccessDenied'"),
    ],
    ids=range(5),
)
def test_a_saved_error_is_quoted(document, quoted):
    with pytest.raises(BrokenPayloadError, match=quoted):
        read(document)


def test_an_error_among_records_is_quoted_too():
    in_place = (
        f"<searchRetrieveResponse><record><recordData>{DIAGNOSTIC}</recordData></record></searchRetrieveResponse>"
    )
    entries, [note] = read(oai(xml("One")) + OAI_ERROR + in_place)

    assert "It has expired" in note.cause
    assert "Unsupported index" in entries[1].problem.cause


FIELDS = [{"001": "7"}, {"245": {"ind1": "1", "ind2": "0", "subfields": [{"a": "Fog"}]}}]
IN_JSON = {"leader": LEADER, "fields": FIELDS}
MARC_JSON = {
    "leader": LEADER,
    "controlfield": [{"tag": "001", "data": "7"}],
    "datafield": [{"tag": "245", "ind": "10", "subfield": [{"code": "a", "data": "Fog"}]}],
}
FOLIO = {"recordId": "r", "metadata": {"by": ["x"]}, "parsedRecord": {"id": "p", "content": IN_JSON}, "deleted": False}


@pytest.mark.parametrize(
    "record",
    [
        MARC_JSON,
        MARC_JSON | {"controlfield": MARC_JSON["controlfield"][0]},
        FOLIO,
        FOLIO | {"parsedRecord": {"content": json.dumps(IN_JSON)}},
        {"fields": [{"LDR": LEADER}, *FIELDS]},
        {"type": "marc-hash", "leader": LEADER, "fields": [["001", "7"], ["245", "1", "0", [["a", "Fog"]]]]},
    ],
    ids=range(6),
)
@pytest.mark.parametrize(
    "put_together",
    [
        lambda record: json.dumps(record, indent=2) * 2,
        lambda record: json.dumps([record]) * 2,
        lambda record: json.dumps({"sourceRecords": [record] * 2, "totalRecords": 2}, indent=1),
        lambda record: json.dumps({"totalRecords": 1, "page": {"of": [2]}, "records": [record]}) * 2,
        lambda record: json.dumps([{"records": [record]}, {"records": []}, {"records": [record]}]),
    ],
    ids=range(5),
)
def test_each_dialect_of_json_gives_the_same_records(record, put_together):
    entries, _ = read(put_together(record))
    assert [(entry.record, entry.warnings) for entry in entries] == [(wire("001 7", "245 10 $a Fog"), [])] * 2


def test_a_wrapper_may_be_larger_than_a_record():
    large = FOLIO | {"rawRecord": {"content": "x" * (MAX_RECORD_BYTES // 3)}}
    with patch.object(reader, "BLOCK_BYTES", 1 << 18):
        assert titles(json.dumps({"sourceRecords": [large] * 4})) == ["Fog"] * 4


def test_a_record_that_folio_has_deleted_is_marked_so():
    [entry], _ = read(json.dumps(FOLIO | {"deleted": True}))
    assert (entry.record.leader[5], [warning.code for warning in entry.warnings]) == ("d", ["marked_deleted"])


@pytest.mark.parametrize("damage", [('"Fog"}', '"Fog"'), ('"Fog"', '"Fog'), ('"Fog"', '"Fog", "a": "Mist"')])
def test_damage_in_a_wrapper_costs_one_record(damage):
    sound = json.dumps(FOLIO)
    assert titles(f'{{"records": [{sound}, {sound.replace(*damage)}, {sound}]}}') == ["Fog", None, "Fog"]


def test_a_wrapper_that_breaks_off_says_where():
    with pytest.raises(BrokenPayloadError, match=r"After record 1: .*breaks off"):
        read(json.dumps({"records": [FOLIO], "totalRecords": 1})[:-5])


def test_a_saved_json_error_is_quoted():
    [entry], _ = read('{"errors": [{"message": "Token missing"}]}')
    assert "Token missing" in entry.problem.cause


@pytest.mark.parametrize("form", formats.FORMATS, ids=lambda form: form.extensions[0])
@pytest.mark.parametrize("sign", "#-^\\")
def test_signs_for_blanks_are_read_as_blanks_in_every_format(form, sign):
    fixed = ["006 m     o  d        ", "007 cr cn ---     ", f"008 {FIXED}"]
    written = wire(
        f"LDR {LEADER.replace(' ', '@')}", "001 000000001", *(f[:4] + f[4:].replace(" ", "@") for f in fixed)
    )
    written.fields += wire("043 99 $a n-us--- #1").fields

    data = payload([written], form).replace(b"@", b"\\\\" if sign == "\\" and form.name == "JSON" else sign.encode())

    [entry], _ = read(data)

    assert entry.record.leader[5:12] + entry.record.leader[17:] == "nam a22 i 4500"
    assert lines(entry.record)[1:] == [*fixed, "043 99 $a n-us--- #1"]


@pytest.mark.parametrize(
    ("leader", "written", "meant"),
    [
        (
            "00000ngm-a2200000-i-4500",
            "008 240101s19------enk------------vleng-d",
            "008 240101s19--    enk---         vleng d",
        ),
        ("00000nam-a2200000-i-4500", "007 he-bmb---bbca", "007 he bmb---bbca"),
        (LEADER, f"008 {FIXED.replace(' ', '-')}", f"008 {FIXED}"),
        (LEADER, f"008 {FIXED.replace('enk', 'xx#')}", f"008 {FIXED.replace('enk', 'xx ')}"),
        (LEADER, "007 cr#mn|---|||||", "007 cr mn|---|||||"),
        ("-----nam^a22-----^i^4500", "007 ki^mz-", "007 ki mz-"),
        (LEADER, f"008 {FIXED.replace('2019', '----')}", f"008 {FIXED.replace('2019', '----')}"),
    ],
)
def test_only_signs_that_stand_for_blanks_are_changed(leader, written, meant):
    [entry], _ = read(payload([wire(f"LDR {leader}", written)]))
    assert lines(entry.record) == [meant]


@pytest.mark.parametrize("sign", "#-^_")
def test_a_sign_in_place_of_an_indicator_is_a_blank(sign):
    [entry], _ = read(xml("Fog").replace('ind1="0"', f'ind1="{sign}"'))
    assert (lines(entry.record), "read as a blank" in entry.warnings[0].cause) == (["245 #0 $a Fog"], True)


@pytest.mark.parametrize("separator", [b",", b",\n", b" ,\r\n"])
def test_json_records_are_the_same_however_they_are_laid_out(separator):
    records = [book(title=f'{{"leader" {number}') for number in range(3)]
    parts = [payload([record], formats.JSON_LINES).strip() for record in records]
    entries = RecordReader().read_all([b"[%b]" % separator.join(parts)])
    assert [entry.record for entry in entries] == records
