import pytest

from importer.publish.changes import Change, Changes, LargeDeletionError, is_large_deletion

KNOWN = [("edited", b"1"), ("failed", b"2"), ("gone", b"3"), ("same", b"4")]


def test_each_kind_of_change_is_told_apart():
    read = {"same": b"4", "edited": b"5", "new": b"6"}
    with Changes(KNOWN) as changes:
        found = [changes.compare(*pair) for pair in read.items()]
        for pair in read.items():
            changes.accept(*pair)

        assert found == [Change.UNCHANGED, Change.CHANGED, Change.NEW]
        assert (changes.keep("failed"), changes.keep("never written")) == (True, False)
        assert list(changes.gone()) == ["gone"]
        assert dict(changes.now_known()) == read | {"failed": b"2"}


@pytest.mark.parametrize(("gone", "known"), [(0, 0), (3, 13_644), (1, 2), (3, 5), (10, 40), (100, 1000)])
def test_ordinary_weeding_is_no_large_deletion(gone, known):
    assert not is_large_deletion(gone, known)


@pytest.mark.parametrize(("gone", "known"), [(2, 2), (4, 6), (11, 40), (101, 1000)])
def test_a_large_share_or_everything_is_a_large_deletion(gone, known):
    assert is_large_deletion(gone, known)


def test_the_guard_names_the_numbers_and_the_flag():
    with Changes(KNOWN) as changes, pytest.raises(LargeDeletionError, match=r"4 of 4 records.*--allow-deletions"):
        changes.refuse_large_deletion()
