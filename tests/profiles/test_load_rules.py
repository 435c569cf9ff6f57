from pathlib import Path

import pytest

from importer.problem import UsageError
from importer.profiles import as_values, for_catalogue_of, from_values, load_profile

RECIPES = sorted((Path(__file__).parents[2] / "examples/loads").glob("*.toml"))


def profile(folder, text, name="rules.toml"):
    (folder / name).write_text(f"version = 1\n{text}")
    return load_profile(str(folder / name))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('[[edits]]\nname = "Tidy"\ndelte = "9XX"', "[edit 1: Tidy], delte is not a known key. Did you mean delete?"),
        ('[[edits]]\ndelete = "9XX"\nadd = "590 ## $a A"', "It has add and delete: start each with [[edits]]"),
        ('[edits]\ndelete = "9XX"', "Start each edit with [[edits]]"),
        ('[[edits]]\nset = "856 $z"', "`set` also needs `to`"),
        ('[[edits]]\nset = "008/23"\nto = "online"', "takes 1 character"),
        ('[[edits]]\nset = "856 $z *x*"\nto = "A"', "put the pattern in `where`"),
        ('[[edits]]\nadd = "590 ## $a {dat}"', "Did you mean {date}?"),
        ('[[edits]]\nadd = "590 $aGift"', "Put a space after each code"),
        ('[[edits]]\nreplace = "500 $a"\nfind = "("\nwith = ""', "not a usable regular expression"),
        ('[[edits]]\ndelete = "9XX"\non = "results"', "Did you mean 'result'?"),
        ('[[edits]]\ndelete = "856 $z"\nwhere = "856"', "`where` does not go with `delete`"),
        ('[lists]\nitems = ["1"]\n[[edits]]\nskip = "No"\nunless = "074 $a in:item"', "Did you mean items?"),
        ('[lists]\nitems = "absent.txt"', "absent.txt: No such file"),
        ('[[edits]]\nreplace = "856 $u"\nfind = "http:(.*)"\nwith = "https:$1"', "Write a group as \\1"),
        ('[[edits]]\ndelete = "856 $3"', "write delete_subfields = '856 $3'"),
        ('[[edits]]\ndelete_subfields = "856$3"', "Put a space before each $"),
        ('[[edits]]\nskip = "No"\nunless = "008/35-37 eng,fre"', "does not fit in 3 positions"),
        ('[[edits]]\nskip = "No"\nunless = "003 = XX"', "with no ="),
        ('[[edits]]\nset = "856 ind2"\nto = 0', "Put it in quotes"),
        ('[matching]\nkeys = ["ocolc"]', "Did you mean oclc?"),
        ('[actions]\none_match = "replce"', "Did you mean 'replace'?"),
        ('[actions]\nkeys = ["oclc"]', "It belongs under [matching]."),
        ('extends = "rules.toml"', "in a circle"),
    ],
)
def test_a_wrong_rule_is_named_with_its_file_and_place(tmp_path, text, told):
    with pytest.raises(UsageError) as refusal:
        profile(tmp_path, text)

    assert "rules.toml" in str(refusal.value)
    assert told in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_list_may_come_from_a_spreadsheet(tmp_path, encoding):
    (tmp_path / "items.csv").write_bytes('"0556-C",,\r\n\r\nCafé\r\n'.encode(encoding))

    assert profile(tmp_path, '[lists]\nitems = "items.csv"').lists == {"items": ("0556-C", "Café")}


def test_a_load_extends_the_librarys_own_profile_and_adds_to_its_edits(tmp_path):
    profile(tmp_path, '[identity]\nid_field = "999 $c"\n[[edits]]\ndelete = "029"', "ours.toml")
    load = profile(tmp_path, 'extends = "ours.toml"\n[[edits]]\ndelete = "938"')

    assert (load.identity.id_field, load.rule_names) == ("999 $c", ["edit 1: delete 029", "edit 2: delete 938"])


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda path: path.stem)
def test_a_recipe_is_short_and_its_copy_needs_no_files(recipe):
    values = as_values(load_profile(str(recipe)))

    assert len(recipe.read_text().splitlines()) < 60
    assert as_values(from_values(values)) == values


def test_a_load_takes_what_it_does_not_say_about_the_catalogue_from_the_worker(tmp_path):
    worker = profile(tmp_path, 'extends = "melinda"\n[sru.indexes]\noclc = "our.oclc"\nlccn = "our.lccn"', "ours.toml")
    joined = for_catalogue_of(profile(tmp_path, '[sru.indexes]\nlccn = "own"'), worker)

    assert (joined.sru.indexes.oclc, joined.sru.indexes.lccn, joined.limits) == ("our.oclc", "own", worker.limits)
    assert joined.identity.organisation == ""
