import pytest

from importer.marc import formats
from importer.marc.wire import to_pymarc
from importer.merge.validation import validate_match
from importer.profiles import load_profile
from tests.rig.catalogue import HISTORY, ISBN
from tests.rig.generated import isbn
from tests.rig.records import book, fixed, payload

MELINDA = load_profile("melinda")
HOSTS = ("773 0# $w (FIN01)000000001", "773 0# $w (FIN01)000000002")


def level(code):
    return f"LDR 00000nam a2200000{code}i 4500"


def validate(a, b, profile=MELINDA):
    result = validate_match(to_pymarc(book(*a)), to_pymarc(book(*b)), profile)
    return result.is_allowed, result.preference, result.reason


@pytest.mark.parametrize(
    ("a", "b", "reason"),
    [
        (["STA ## $a DELETED"], [], "deleted"),
        (["500 ## $a A test record."], [], "test-record"),
        (HOSTS[:1], [], "component"),
        (["LDR 00000ncm a2200000 i 4500"], [], "leader"),
        ([fixed(2019, form="o")], [fixed(2019, form="q")], "008"),
        (["245 10 $a Art"], ["245 10 $a Artificial heart surgery"], "title"),
        (["245 10 $a Works : $b poems"], ["245 10 $a Works : $b letters"], "title"),
        (["245 10 $a Works. $n 12"], ["245 10 $a Works. $n 21"], "title"),
        (["245 10 $a Listen"], ["245 10 $a Silent"], "title"),
        (["338 ## $b nc"], ["338 ## $b cr"], "338"),
        (HOSTS[:1], HOSTS[1:], "host-link"),
        (["SID ## $c 1 $b north"], ["SID ## $c 2 $b north"], "sid"),
        (["300 ## $a 1 CD-äänilevy"], ["300 ## $a 1 C-kasetti"], "audio-carrier"),
        (["028 01 $a 1 $b Celia"], [], "daisy"),
        (["007 vd cv"], ["007 vd cs"], "video-disc"),
        ([f"{ISBN} $q PDF"], ["020 ## $a 1861972717 $q EPUB"], "isbn-qualifier"),
        (["245 10 $a Works 2", "300 ## $a 3 volumes"], ["245 10 $a Works. $n 2"], "part-or-set"),
        (
            [ISBN, "250 ## $a 1st ed."],
            [f"020 ## $a {isbn(1)}", "250 ## $a 2nd ed.", "100 1# $a Reed, Ann."],
            "other-publication",
        ),
    ],
)
def test_each_veto_forbids_its_merge(a, b, reason):
    assert validate(a, b) == validate(b, a) == (False, None, reason)


@pytest.mark.parametrize(
    ("better", "worse", "reason"),
    [
        ([level("8"), "984 ## $a ALWAYS-PREFER-IN-MERGE"], [], "984-override"),
        ([level("4")], [level("3")], "leader"),
        ([level("I")], [level("K")], "leader"),
        ([level("8"), "500 ## $a Tarkistettu ennakkotieto."], [level("8")], "leader"),
        ([], ["264", "260 ## $a Whitby"], "publisher-264"),
        (["LOW ## $a FIKKA"], ["LOW ## $a FENNI"], "low"),
        (["042 ## $a finb"], [], "042"),
        ([HISTORY, "CAT ## $a LOAD-2 $c 20250101"], [HISTORY], "cat-history"),
        (["336 ## $b txt", "336 ## $b sti"], ["336 ## $b txt"], "336"),
        (["040 ## $b fin"], ["040 ## $b eng"], "040-language"),
        (["005 20250101000000.0"], ["005 20240101000000.0"], "005-year"),
    ],
)
def test_each_preference_chooses_the_leading_record(better, worse, reason):
    assert (validate(better, worse), validate(worse, better)) == ((True, "A", reason), (True, "B", reason))


def test_identical_records_with_two_hosts_may_merge():
    assert validate(HOSTS, HOSTS) == (True, None, "no-preference")


def test_local_checks_are_off_in_marc21():
    assert validate(["LOW ## $a FIKKA", "STA ## $a TEST"], [], load_profile("marc21")) == (True, None, "no-preference")


def test_compare_and_merge_work_from_the_command_line(importer, tmp_path):
    (tmp_path / "ours.xml").write_bytes(payload([book("001 5")], formats.XML))
    (tmp_path / "new.mrk").write_bytes(payload([book("650 #0 $a Salt.", level("7"))], formats.MRK))
    (tmp_path / "two.json").write_bytes(payload([book(), book()]))

    [compared] = importer("compare", "new.mrk", "ours.xml", "--json").rows
    [merged] = importer("merge", "ours.xml", "new.mrk", "--json").rows
    [checked] = importer("check", "new.mrk", "--catalogue", "ours.xml", "--merge", "--json").rows

    assert [compared[key] for key in ("match", "action", "preference", "reason")] == [True, "merge", "B", "leader"]
    assert merged == book("001 5", "650 #0 $a Salt.").as_document()
    assert (checked["status"], checked["ids"]) == ("UPDATED", ["5"])
    assert "+ 650 #0 $a Salt." in importer("merge", "ours.xml", "new.mrk").stdout
    assert "They may merge" in importer("compare", "new.mrk", "ours.xml").stdout
    assert (
        importer("merge", "ours.xml", "two.json").returncode == importer("check", "new.mrk", "--merge").returncode == 2
    )


def test_the_most_probable_match_that_is_allowed_is_taken(importer, tmp_path):
    weak = "264 #1 $a Hull : $b Tern Press, $c 2019."
    catalogue = [book("001 1", weak, "300"), book("001 2", "338 ## $b nb"), book("001 3", weak)]
    (tmp_path / "catalogue.json").write_bytes(payload(catalogue))
    (tmp_path / "in.json").write_bytes(payload([book("338 ## $b nc")]))

    [row] = importer("check", "in.json", "--catalogue", "catalogue.json", "--merge", "--json").rows

    assert ([match["id"] for match in row["matches"]], row["ids"]) == (["2", "3", "1"], ["3"])
