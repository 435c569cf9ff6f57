import pytest

from importer.problem import UsageError
from importer.profiles import load_profile
from importer.rules.checks import Checker
from tests.rig.records import book, fixed


@pytest.fixture
def graded(tmp_path):
    def check(profile, *fields):
        (tmp_path / "p.toml").write_text(profile)
        result = Checker(load_profile(str(tmp_path / "p.toml"))).check(book(*fields))
        return [f"{grade[:-1]} {problem.place}" for grade, found in result._asdict().items() for problem in found]

    return check


@pytest.mark.parametrize(
    ("field", "place"),
    [
        ("050 0# $a QA76", "050"),
        ("100 2# $a Lloyd George, David", "100"),
        ("265 ## $a Tern Press, Whitby", "265"),
        ("260 ## $a Whitby $d TP 12", "260 $d"),
        ("041 1# $a engfre", "041 $a"),
        (fixed(1970, language="scc"), "008/35-37"),
        (fixed(1970).replace("enk", "rur"), "008/15-17"),
        (fixed(1970).replace("000 0", "000  "), "008/33"),
        ("LDR 00000nam a2200000 r 4500", "leader/18"),
        ("035 9# $a ocm123", "035"),
        ("650 #8 $a Salt", "650"),
        ("006 m     o  d f", "006"),
        ("072 #0 $a J400 $a J600", "072 $a"),
    ],
)
def test_what_was_once_valid_or_is_common_practice_is_a_note(graded, field, place):
    assert graded("", field) == [f"note {place}"]


@pytest.mark.parametrize(
    ("field", "place"),
    [
        ("050 07 $a QA76", "050"),
        ("035 #9 $a ocm123", "035"),
        ("006 m o d f", "006"),
        ("020 ## $a 4781861972717", "020 $a"),
        ("041 1# $a engxqx", "041 $a"),
        (fixed(2019, language="deu"), "008/35-37"),
        ("245 10 $a The salt roads", "245"),
        ("245 13 $a The salt roads", "245"),
        ("245 12 $a Salt roads", "245"),
        ("245 10 $a  ", "245"),
    ],
)
def test_their_near_neighbours_are_warnings(graded, field, place):
    assert graded("", field) == [f"warning {place}"]


@pytest.mark.parametrize(
    "title",
    [
        "0 $a A to Z of salt",
        "0 $a A priori",
        "2 $a L'été",
        "3 $a al-Milḥ",
        "4 $a Hē thalassa",
        '5 $a The "salt"',
        "2 $a الملح",
    ],
)
def test_a_right_nonfiling_count_passes(graded, title):
    assert graded("", f"245 1{title}") == []


@pytest.mark.parametrize("text", ["Łodz", "Hawaiʻi", "E\u0301tude", "75⁰", "Ḥasan", "θάλασσα", "מלח", "盐的历史"])
def test_double_encoding_is_found_in_any_script(graded, text):
    assert graded("", f"500 ## $a {text}") == []
    assert graded("", f"500 ## $a {text.encode().decode('latin-1')}") == ["warning 500 $a"]


def test_capitals_and_quotes_are_not_taken_for_double_encoding(graded):
    assert graded("", "500 ## $a «COSÌ» «\xa0été\xa0» PÅ’s “está”… 3×½") == []


def test_codes_from_another_list_are_not_judged(graded):
    assert graded("", "041 07 $a en $2 iso639-1") == []


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ('indicator = "error"', ["error 050", "error 650"]),
        ('indicator = "off"', []),
        ('indicator = "note"', ["note 050", "note 650"]),
        ('obsolete = "warning"', ["warning 050", "warning 650"]),
        ('obsolete = "off"', ["warning 650"]),
    ],
)
def test_a_profile_grades_a_check_with_its_obsolete_values(graded, setting, expected):
    assert graded(f"[checks]\n{setting}", "050 0# $a QA76", "650 #9 $a Salt") == expected


@pytest.mark.parametrize(
    ("accept", "fields", "left"),
    [
        ('indicator = ["035 9*"]', ["035 9# $a 1", "650 9# $a X $x Y"], ["warning 650", "warning 650"]),
        ('indicator = ["500 9*"]', ["500 91 $a X $k Y"], ["warning 500", "warning 500 $k"]),
        ('indicator = ["500 9*"]', ["500 9# $a X", "500 8# $a X"], ["warning 500"]),
        ('unknown_subfield = ["650 $k"]', ["650 #0 $a X $k Y $m Z"], ["warning 650 $m"]),
        ('all = ["650 $k"]', ["650 #9 $a X $k Y"], ["warning 650"]),
        ('all = ["500 $5 OURS"]', ["500 1# $a X $k Y $5 ours", "500 ## $a X $m Y"], ["warning 500 $m"]),
        ('all = ["28X"]', ["289 ## $a X", "279 ## $a X"], ["warning 279"]),
        ('unknown_field = ["289 $5 OURS"]', ["289 ## $a X $5 OURS", "289 ## $a X"], ["warning 289"]),
        ('fixed_code = ["008"]', [fixed(2019, form="x")], []),
        ('indicator = ["035 9*"]\n[checks]\nindicator = "error"', ["035 9# $a 1", "500 9# $a X"], ["error 500"]),
    ],
)
def test_a_convention_is_accepted_only_where_its_pattern_says(graded, accept, fields, left):
    assert graded(f"[accept]\n{accept}", *fields) == left


@pytest.mark.parametrize(
    ("accept", "said"), [('indicater = ["035"]', "Did you mean indicator"), ('all = ["35"]', "not a field pattern")]
)
def test_a_wrong_convention_is_explained(graded, accept, said):
    with pytest.raises(UsageError, match=said):
        graded(f"[accept]\n{accept}")


@pytest.mark.parametrize("code", ["bad_indicator", "doubtful_encoding", "unknown_element", "possible_duplicate"])
def test_a_profile_may_name_a_code_that_is_no_check(graded, code):
    assert graded(f'[checks]\n{code} = "note"') == []


def test_a_plug_ins_code_may_resemble_a_later_check(graded, monkeypatch):
    with pytest.raises(UsageError, match="Did you mean nonfiling"):
        graded('[checks]\nnon_filing = "error"')

    monkeypatch.setattr("importer.profiles.entry_points", lambda group: ["a plug-in"])

    assert graded('[checks]\nnon_filing = "error"') == []
