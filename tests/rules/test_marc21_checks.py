import pytest

from importer.profiles import load_profile
from importer.rules.checks import Checker
from tests.rig.records import book, fixed

CHECKER = Checker(load_profile("marc21"))


def found(*fields, checker=CHECKER):
    errors, warnings, _ = checker.check(book(*fields))
    return [problem.code for problem in errors], [(problem.code, problem.place) for problem in warnings]


@pytest.mark.parametrize(
    ("fields", "code", "place"),
    [
        (["289 ## $a X"], "unknown_field", "289"),
        (["245 10 $a X", "245 10 $a Y"], "repeated_field", "245"),
        (["245 10 $a X $z Y"], "unknown_subfield", "245 $z"),
        (["245 10 $a X $a Y"], "repeated_subfield", "245 $a"),
        (["650 #9 $a X"], "indicator", "650"),
        (["LDR 00000n1m a2200000 i 4500"], "leader_code", "leader/06"),
        (["008 240101"], "fixed_length", "008"),
        ([fixed(2019, form="x")], "fixed_code", "008/23"),
        (["245"], "missing_title", "245"),
        (["110 2# $a X"], "several_main_entries", "1XX"),
        (["020 ## $a 1861972718"], "check_digit", "020 $a"),
        (["022 ## $a 0000-0018"], "check_digit", "022 $a"),
        (["024 3# $a 4006381333932"], "check_digit", "024 $a"),
        (["500 ## $6 880-01 $a X"], "broken_link", "500 $6"),
        (["500 ## $a Das rÃ¶mische Recht"], "double_encoding", "500 $a"),
    ],
)
def test_each_departure_is_one_warning(fields, code, place):
    assert found(*fields) == ([], [(code, place)])


def test_local_fields_and_unusual_but_valid_content_pass():
    local = ["999 ab $! X", "590 99 $z X", "091 ## $a X", "LOW ## $a X", "500 ## $a SÃO PAULO, À la carte. $9 KEEP"]

    assert found(*local, "020 ## $z 1861972718", "880 ## $6 500-00 $a X", "LDR 00000nam a2200000Ii 4500") == ([], [])


def test_a_profile_silences_a_check_or_makes_it_an_error(tmp_path):
    (tmp_path / "p.toml").write_text('[checks]\nindicator = "off"\nunknown_field = "error"')

    assert found("289 ## $a X", "650 #9 $a X", checker=Checker(load_profile(str(tmp_path / "p.toml")))) == (
        ["unknown_field"],
        [],
    )


@pytest.mark.parametrize("name", ["marc21", "melinda"])
def test_a_shown_profile_can_be_used_as_it_is(importer, tmp_path, name):
    (tmp_path / "ours.toml").write_text(importer("profile", "show", name).stdout)

    [ours], [original] = (importer("profile", "show", given, "--json").rows for given in ("ours.toml", name))

    assert ours | {"name": name} == original
