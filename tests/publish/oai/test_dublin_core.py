import pytest
from lxml import etree

from importer.publish.generations.schema import finished_marcxml
from importer.publish.oai.metadata_formats import FORMATS
from tests.rig.records import fixed, wire


def converted(name, *lines):
    document = FORMATS["oai_dc"].from_marcxml(finished_marcxml(wire(*lines)))
    return [found.text for found in etree.fromstring(document).iter(f"{{http://purl.org/dc/elements/1.1/}}{name}")]


@pytest.mark.parametrize(
    ("name", "lines", "texts"),
    [
        ("title", ["245 10 $a Owls : $h [map] $b a guide. $n 2, $p North / $c by Ann."], ["Owls : a guide. 2, North"]),
        ("title", ["245 10 $a &amp;#13; a\r\nb $& c"], ["&amp;#13; a\r\nb"]),
        ("title", ["245 10 $a Learning C++"], ["Learning C++"]),
        ("title", ['245 10 $a <b>"Salt"</b> & ;'], ['<b>"Salt"</b> &']),
        ("creator", ["100 1# $a Marsh, E. $q (Edith), $d 1950- $e author."], ["Marsh, E. (Edith), 1950-"]),
        (
            "creator",
            ["700 1# $a Reed, J.,", "710 2# $a Tern. $b Maps.", "711 2# $a Fair."],
            ["Reed, J.", "Tern. Maps", "Fair"],
        ),
        ("contributor", ["720 ## $a Ann Reed, $e editor"], ["Ann Reed"]),
        ("subject", ["650 #0 $a Owls $z Peru $y 1990s $v Maps. $2 lcsh $0 sh1"], ["Owls--Peru--1990s--Maps"]),
        ("subject", ["600 10 $a Reed, Ann, $d 1900-1980 $x Travel."], ["Reed, Ann, 1900-1980--Travel"]),
        ("subject", ["653 ## $a owls $a bats"], ["owls", "bats"]),
        ("description", ["500 ## $a Note.", "504 ## $a Index.", "520 ## $a About owls."], ["Note", "About owls"]),
        ("publisher", ["260 ## $a York : $b Tern, $c 1999.", "264 #1 $b Auk :", "264 #3 $b Printer"], ["Tern", "Auk"]),
        ("date", [fixed(2001), "264 #1 $c [2002].", "264 #4 $c ©2003"], ["[2002]"]),
        ("date", [fixed(2001), "264 #4 $c ©2003"], ["2001"]),
        ("date", [fixed("uuuu")], []),
        ("type", ["655 #7 $a Novels. $2 lcgft"], ["Text", "Novels"]),
        ("format", ["347 ## $a text file $b PDF", "856 40 $q text/html"], ["PDF", "text/html"]),
        ("identifier", ["856 40 $u https://example.org/?a=1&b=/"], ["https://example.org/?a=1&b=/"]),
        ("identifier", ["020 ## $a 0-306-40615-2 (pbk.) : $z 1111111111", "020 ## $a none"], ["urn:isbn:0306406152"]),
        ("identifier", ["022 ## $a 1234-5679"], ["urn:issn:1234-5679"]),
        ("identifier", ["024 7# $a 10.1000/x1 $2 doi", "024 3# $a 9780306406157"], ["https://doi.org/10.1000/x1"]),
        ("language", [fixed(2001), "041 1# $a engfre $a swe $h ger"], ["eng", "fre", "swe"]),
        ("language", [fixed(2001, language="|||")], []),
        ("source", ["786 0# $n From $t Old maps."], ["From Old maps"]),
        (
            "relation",
            ["530 ## $a Also online.", "773 0# $t Birds $o B1 $w 7", "786 0# $t Data"],
            ["Also online", "Birds B1"],
        ),
        ("coverage", ["651 #0 $a Peru $x History.", "752 ## $a England $d York."], ["Peru", "England--York"]),
        ("rights", ["506 ## $a Open.", "540 ## $a CC BY 4.0"], ["Open", "CC BY 4.0"]),
    ],
)
def test_each_element_comes_from_its_fields(name, lines, texts):
    assert converted(name, *lines) == texts


@pytest.mark.parametrize(
    ("codes", "texts"),
    [
        ("at", ["Text"]),
        ("efk", ["StillImage"]),
        ("g", ["MovingImage"]),
        ("ij", ["Sound"]),
        ("m", ["Software"]),
        ("r", []),
    ],
)
def test_the_leader_gives_the_type(codes, texts):
    for code in codes:
        assert converted("type", f"LDR 00000n{code}m a2200000 i 4500") == texts


def test_empty_and_repeated_values_are_left_out():
    assert converted("subject", "650 #0 $a Owls.", "650 #7 $a Owls", "650 #0 $a  ", "653 ## $a .") == ["Owls"]
