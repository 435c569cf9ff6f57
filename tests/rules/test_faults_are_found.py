import pytest

from importer.profiles import load_profile
from importer.rules.checks import Checker
from tests.rig import faults
from tests.rig.real import corpus
from tests.rig.records import book

# Chance can make a real code or tag, or a count that ends at a word. Every other fault must always be found.
LEAST_SHARE = {
    faults.unknown_tag: 0.9,
    faults.random_language: 0.9,
    faults.random_country: 0.95,
    faults.double_encoding: 0.95,
    faults.wrong_nonfiling_count: 0.75,
}
TITLES = ["00 $a Lighthouses", "04 $a The salt roads", "02 $a A map of the fog", "03 $a An owl at noon"]
INVENTED = [
    book(
        "020 ## $a 9781861972712",
        "035 9# $a ocm123",
        f"245 {title}",
        "250 ## $6 880-01 $a Izd. 2-e",
        "880 ## $6 250-01 $a Изд. 2-е",
        author=author,
    )
    for title in TITLES
    for author in ["Sjöberg, Åsa", "Dvořák, Jiří", "Núñez, José", "Толстая, Анна"] * 10
]
each_fault = pytest.mark.parametrize("fault", faults.FAULTS, ids=lambda fault: fault.__name__)


@each_fault
def test_a_fault_in_an_invented_record_is_a_warning(fault):
    found, made = faults.found_and_made(fault, INVENTED, 100)

    assert made == 100
    assert found / made >= LEAST_SHARE.get(fault, 1)


@pytest.mark.shared
@each_fault
def test_a_fault_in_a_real_record_is_a_warning(shared, fault):
    found, made = faults.found_and_made(fault, corpus(shared), 300)

    print(f"{fault.__name__}: found {found} of {made}")
    assert made >= 20
    assert found / made >= LEAST_SHARE.get(fault, 1)


@pytest.mark.shared
def test_few_sound_records_get_a_warning(shared):
    checker = Checker(load_profile("marc21"))

    assert 100 < sum(bool(checker.check(record).warnings) for record in corpus(shared)) < 300
