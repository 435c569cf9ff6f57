from importlib.metadata import version

import pytest
from pymarc import Field, Indicators, Subfield

from importer.marc.wire import WireField, WireRecord, data_field, from_pymarc, to_pymarc

LEADER = "00000nam a2200000 i 4500"
PYMARC_HAS_CHANGED = (
    f"pymarc {version('pymarc')} builds a Field differently. "
    "Adapt _pymarc_field in importer/marc/wire.py, or exclude this release in pyproject.toml."
)


@pytest.mark.parametrize(
    ("wire", "constructed"),
    [
        (WireField("001", "17"), Field("001", data="17")),
        (data_field("245", "10", a="Owls"), Field("245", Indicators("1", "0"), [Subfield("a", "Owls")])),
    ],
)
def test_a_field_has_all_that_pymarcs_constructor_would_give_it(wire, constructed):
    try:
        [ours] = to_pymarc(WireRecord(LEADER, [wire])).fields
    except AttributeError as error:
        pytest.fail(f"{PYMARC_HAS_CHANGED} ({error})")

    # The state is every attribute that is set, the private ones too.
    assert ours.__getstate__() == constructed.__getstate__(), PYMARC_HAS_CHANGED


@pytest.mark.parametrize("field", [WireField("FMT", "BK"), data_field("009", "1 ", a="local")])
def test_a_field_keeps_its_content_whatever_kind_its_tag_suggests(field):
    record = WireRecord(LEADER, [field])

    assert from_pymarc(to_pymarc(record)) == record
