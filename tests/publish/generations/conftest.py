import pytest

from tests.rig.publishing import Publisher


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    return Publisher(tmp_path, monkeypatch)
