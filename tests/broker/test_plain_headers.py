from hypothesis import given
from hypothesis import strategies as st

from importer.broker.frames import pack_headers
from importer.broker.plain_headers import pack_plain_headers

keys = st.text("abZä", min_size=1, max_size=5)
values = st.recursive(
    st.text() | st.integers(-(2**40), 2**40) | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(keys, values, max_size=4))
def test_the_bytes_are_those_that_pamqp_writes(headers):
    assert pack_plain_headers(headers) == pack_headers(headers)
