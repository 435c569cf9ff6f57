import pytest

from importer.catalogue.targets import open_target
from importer.problem import UsageError
from tests.rig.remote import PROFILE


@pytest.fixture(autouse=True)
def installed_plugin(tmp_path, monkeypatch):
    (tmp_path / "shelf_target.py").write_text("class Shelf:\n    def __init__(self, url):\n        self.url = url\n")
    info = tmp_path / "shelf-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: shelf\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[importer.targets]\nshelf = shelf_target:Shelf\nbroken = not_there:Shelf\n")
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("url", ["shelf:top", "shelf+https://example.org/api/v1"])
def test_a_plugin_is_chosen_by_the_first_word_of_the_scheme(url):
    assert open_target(url, PROFILE).url == url


def test_a_plugin_that_cannot_be_loaded_is_named():
    with pytest.raises(UsageError, match="'broken' cannot be loaded"):
        open_target("broken:x", PROFILE)


def test_an_unknown_scheme_lists_the_installed_ones():
    with pytest.raises(UsageError, match="shelf:"):
        open_target("shelve:x", PROFILE)
