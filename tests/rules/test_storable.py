from hypothesis import given
from hypothesis import strategies as st

from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.profiles import load_profile
from importer.rules.storable import make_storable
from tests.rig.records import LEADER, book, lines

LIMITS = load_profile("melinda").limits
TEXTS = st.builds(str.__mul__, st.text("a$ä\t𝄞 ", max_size=3), st.sampled_from([1, 1, 1, 2000, 4000]))
SUBFIELDS = st.lists(st.builds(WireSubfield, st.sampled_from([*"aaaaaab", "ab"]), TEXTS), min_size=1, max_size=3)
FIELDS = st.builds(WireField, st.just("007"), TEXTS) | SUBFIELDS.map(
    lambda subs: WireField("500", None, " ", " ", subs)
)


def stored(record, **limits):
    outcome = Outcome(1, Operation.CREATE, result=record)
    return outcome, make_storable(outcome, LIMITS.model_copy(update=limits))


@given(st.lists(FIELDS, min_size=1, max_size=4))
def test_a_record_is_refused_just_when_the_loader_could_not_take_it(fields):
    outcome, refusal = stored(WireRecord(LEADER, fields), line_bytes=0)

    kept = [field for field in fields if field.value != ""]
    subfields = [subfield for field in kept for subfield in field.subfields]
    texts = [field.value or "" for field in kept] + [subfield.value for subfield in subfields]
    size = len("".join(texts).encode()) + 10 * len(kept) + 3 * len(subfields)
    has_bad_text = any("\t" in text or "$$" in text or len(text) > 9999 for text in texts)
    assert bool(refusal) == (has_bad_text or size > 44945 or any(len(subfield.code) > 1 for subfield in subfields))
    assert refusal or (outcome.result.fields, len(outcome.repairs)) == (kept, len(fields) - len(kept))


def test_a_profile_can_have_control_characters_replaced_or_kept():
    record = book("500 ## $a One\ttwo")
    replaced, _ = stored(record, control_characters="replace")

    assert (lines(replaced.result, "500"), replaced.repairs[0].place) == (["500 ## $a One two"], "500 $a")
    assert lines(record, "500") == ["500 ## $a One\ttwo"]
    assert stored(record, control_characters="keep")[1] is None
