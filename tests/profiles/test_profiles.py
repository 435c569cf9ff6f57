import pytest

from importer.problem import UsageError
from importer.profiles import load_profile
from importer.profiles.pattern import FieldPattern
from tests.rig.records import marc


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_profile_needs_only_what_differs(tmp_path, encoding, newline):
    path = tmp_path / "ours.toml"
    path.write_text('extends = "melinda"\n[identity]\norganisation = "SE-Växjö"\n', encoding, newline=newline)

    identity = load_profile(str(path)).identity

    assert (identity.organisation, identity.id_digits) == ("SE-Växjö", 9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[identity]\norganization = 'X'", "identity.organization is not a known key. Did you mean organisation?"),
        ("[limits]\nrecord_bytes = -1", "limits.record_bytes is -1"),
        ("[fixes]\nremove_fields = ['9X']", "not a field pattern"),
        ("version = 2", "version is 2"),
        ("extends = 'kohha'", "extends is 'kohha'"),
        ("[limits", "not valid TOML"),
    ],
)
def test_a_wrong_key_or_value_is_named_with_its_file(tmp_path, content, message):
    (tmp_path / "ours.toml").write_text(content)

    with pytest.raises(UsageError, match=r"ours\.toml") as raised:
        load_profile(str(tmp_path / "ours.toml"))

    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [("8XX", True), ("9XX", False), ("856 4#", True), ("856 *0", False), ("856 $5 ours", True), ("856 $5 our", False),
     ("856 $u *example* $5 OURS", True), ("856 $z", False)],
)  # fmt: skip
def test_field_patterns(pattern, matches):
    assert FieldPattern(pattern).matches(marc("856 4# $u https://example.org $5 OURS").fields[0]) == matches
