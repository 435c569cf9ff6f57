import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from importer.marc.entry import UnwritableError
from importer.marc.marcxml import read_element
from importer.marc.xmltext import without_forbidden
from importer.profiles.publishing import SetRule, set_spec
from importer.publish.generations.schema import conforming, finished_marcxml
from importer.publish.generations.sets import sets_of
from tests.rig.records import LEADER, wire


@pytest.mark.parametrize(
    ("broken", "repaired"),
    [
        (["LDR 00000nam a2200000 i 45e0"], [f"LDR {LEADER}"]),
        (["LDR -----nam#a00?????|i 4500"], ["LDR 00000nam a2200000ui 4500"]),
        (["949 |L $a x"], ["949 #l $a x"]),
        (["500 ## $a Bell\x07 and\ufffe\ud800 tab\t"], ["500 ## $a Bell and tab\t"]),
        (["008 a\x1bb"], ["008 ab"]),
        (["500 ## $é tude"], ["500 ## $? étude"]),
        (["500 ## $a x", "001 7", "100 ## $a y"], ["001 7", "500 ## $a x", "100 ## $a y"]),
        (["FMT BK"], ["FMT ## $a BK"]),
        (["009 1# $a x $b y"], ["009 1# $a x $b y"]),
        (["Own ## $a x"], ["OWN ## $a x"]),
    ],
)
def test_a_fault_is_repaired_in_a_copy_and_reported(broken, repaired):
    record = wire(*broken)

    result, repairs = conforming(record)

    assert result.lines() == wire(*repaired).lines()
    assert repairs
    assert conforming(result) == (result, [])
    assert record == wire(*broken)


@pytest.mark.parametrize("line", ["LDR 00000n m a2200000 i 4500", "LDR short", "008 ## $a x", "2 5 ## $a x", "000 x"])
def test_a_fault_with_no_safe_repair_fails_the_record(line):
    with pytest.raises(UnwritableError):
        conforming(wire(line))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text(st.sampled_from("<>&\"'\r\n\t\x00] a") | st.characters(max_codepoint=0xFFFF)), st.sampled_from("a\"<&'"))
def test_any_text_is_read_back_from_the_marcxml(text, code):
    record = wire("001 1", f"500 ## ${code} x")
    record.fields[1].subfields[0].value = text

    written = finished_marcxml(conforming(record)[0])

    (subfield,) = read_element(etree.fromstring(written), has_stand_ins=False).record.fields[1].subfields
    assert (subfield.code, subfield.value) == (code, without_forbidden(text))


def test_values_make_valid_sets_that_stay_apart():
    rules = [SetRule(spec="at", where="952"), SetRule.model_validate({"spec": "at", "from": "952 $a"})]
    values = ["Old  Town.", "Va\u0308sby", "Väsby", "Vösby", "a:b", "~3A", "東\x0b", " ; "]

    sets = sets_of(wire(*(f"952 ## $a {value}" for value in values)), rules)

    assert sets == {
        "at:Old_Town": "Old Town",
        "at:V~C3~A4sby": "Väsby",
        "at:V~C3~B6sby": "Vösby",
        "at:a~3Ab": "a:b",
        "at:~7E3A": "~3A",
        "at:~E6~9D~B1": "東",
    }
    assert list(map(set_spec, sets)) == list(sets)
