import json

import msgspec

from matchers import fitting
from matchers.fitting import RULES, Example, cross_validated, fit, is_match
from matchers.points import BUILT_IN, STARTING
from tests.rig.records import book, payload

SAME = tuple((name, "same") for name in ("title", "year", "creators", "publisher", "extent"))
OTHER_PLACE = (*SAME[:3], ("place", "different"))


def examples(findings, is_duplicate, count):
    return [Example(findings, is_duplicate, "ours", ((findings, n, "a"), (findings, n, "b"))) for n in range(count)]


def test_points_move_towards_the_labels_and_stay_where_there_are_none():
    table = fit(examples(SAME, True, 200) + examples(OTHER_PLACE, False, 200), STARTING, 0.9)

    assert (is_match(STARTING, OTHER_PLACE, 0.9), is_match(table, OTHER_PLACE, 0.9)) == (True, False)
    assert is_match(table, SAME, 0.9)
    assert table.points["ISBN", "same"] == STARTING.points["ISBN", "same"]


def test_labels_cannot_unlearn_a_cataloguing_rule():
    reprint = (("title", "same"), ("year", "one apart"), *SAME[2:])
    table = fit(examples(reprint, True, 900) + examples(OTHER_PLACE, False, 5), STARTING, 0.9)

    assert not is_match(table, reprint, 0.9)
    assert all(each.points[rule] <= STARTING.points[rule] for rule in RULES for each in (table, BUILT_IN))


def test_no_record_is_in_both_the_fitting_and_the_testing(monkeypatch):
    chains = [Example(SAME, True, "ours", ((chain, n), (chain, n + 1))) for n in range(4) for chain in range(6)]
    fitted_on = []
    monkeypatch.setattr(fitting, "fit", lambda used, *_: fitted_on.append(used) or STARTING)

    tested = []
    for example, _ in cross_validated(chains, STARTING, 0.9, folds=3):
        assert example.records[0][0] not in {used.records[0][0] for used in fitted_on[-1]}
        tested.append(example)
    assert (len(fitted_on), set(tested)) == (3, set(chains))


def test_a_library_refits_on_its_own_pairs_and_checks_with_the_result(importer, tmp_path):
    def pair(number, place):
        ours, theirs = (book(f"264 #1 $a {town}", "300", title=f"Tides {number}") for town in ("Whitby", place))
        return {"label": place == "Whitby", "a": msgspec.to_builtins(ours), "b": msgspec.to_builtins(theirs)}

    pairs = [pair(number, place) for number in range(100) for place in ("Whitby", "Leeds")]
    (tmp_path / "pairs.jsonl").write_text("\n".join(map(json.dumps, pairs)))
    (tmp_path / "ours.json").write_bytes(payload(book(f"035 ## $a (OCoLC){number}") for number in (1, 2, 3)))

    look_alikes, own = importer("fit", "pairs.jsonl", "--look-alikes", "ours.json", "--output", "f.toml", "--json").rows

    assert look_alikes["crossValidated"]["pairs"] == 3
    assert (own["before"]["precision"], own["crossValidated"]["precision"]) == (0.5, 1)
    [figures] = importer("evaluate", "pairs.jsonl", "--profile", "f.toml", "--json").rows
    assert (figures["precision"], figures["recall"]) == (1, 1)


def test_a_misspelt_finding_in_a_profile_is_named(importer, tmp_path):
    (tmp_path / "ours.toml").write_text('version = 1\n[matching.points.year]\n"one appart" = -2')

    assert "Did you mean 'year: one apart'?" in importer("profile", "show", "ours.toml").stderr
