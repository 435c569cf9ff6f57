import pytest

from tests.rig.exports import Exports, numbered


@pytest.fixture
def exports(tmp_path, monkeypatch):
    """Of a file that holds b001 to b005."""
    monkeypatch.chdir(tmp_path)
    made = Exports(tmp_path)
    made.holds([numbered(number) for number in range(1, 6)])
    return made
