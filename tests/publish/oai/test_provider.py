"""What other providers get wrong, and the protocol's errors."""

import re
import shutil
import time
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rig.oai import BASE_URL, IDENTIFIERS, RECORDS, Harvester, publish_at

GET = "verb=GetRecord&metadataPrefix=marc21&identifier=oai:library.example:"
EVERY_ID = ["1", "2", "3", "4", "5", "6"]


def fill(folder):
    publish_at(folder, "2021-03-01T00:00:00Z", {"1": "a", "2": "a:b", "3": "ab", "6": "x:y:z"})
    publish_at(folder, "2021-03-02T12:00:00Z", {"4": "a:b ab"})
    publish_at(folder, "2021-03-02T23:59:59Z", {"5": ""})
    publish_at(folder, "2021-03-03T00:00:00Z", {"-6": "x:y:z"})
    return folder


@pytest.fixture(scope="module")
def harvester(tmp_path_factory):
    return Harvester(fill(tmp_path_factory.mktemp("published")))


def test_every_unchanged_record_comes_once_while_the_data_changes(tmp_path):
    harvester = Harvester(fill(tmp_path))
    pages = harvester.pages(RECORDS)
    first = next(pages)

    publish_at(tmp_path, "2021-04-01T00:00:00Z", {"-1": "a", "0": "", "2": "a"})

    assert first.ids + [record_id for page in pages for record_id in page.ids] == EVERY_ID
    assert harvester.ids(f"{RECORDS}&from=2021-04-01") == ["1", "0", "2"]


def test_the_token_of_a_pruned_generation_is_refused(tmp_path):
    harvester = Harvester(fill(tmp_path))
    first = harvester.ask(RECORDS)
    publish_at(tmp_path, "2021-04-01T00:00:00Z", {})
    shutil.rmtree(tmp_path / "2021-03-03T000000Z")

    assert harvester.resume(first).errors == ["badResumptionToken"]


def test_a_token_keeps_its_format_and_filters_across_a_restart(tmp_path):
    first = Harvester(fill(tmp_path), 1).ask("verb=ListRecords&metadataPrefix=oai_dc&set=a&until=2021-03-01")

    second = Harvester(tmp_path, 50).resume(first)

    assert (second.ids, second.texts("title")) == (["2"], ["Salt roads of the north"])


def test_a_token_can_be_reused(harvester):
    first = harvester.ask(RECORDS)
    assert harvester.resume(first).ids == harvester.resume(first).ids == ["3", "4"]


def test_the_last_of_several_pages_has_an_empty_token(harvester):
    assert [bool(page.token.text) for page in harvester.pages(RECORDS)] == [True, True, False]


def test_a_single_page_has_no_token(harvester):
    reply = harvester.ask(f"{RECORDS}&set=ab")
    assert (reply.ids, reply.token) == (["3", "4"], None)


def test_no_empty_page_follows_an_exact_multiple_of_the_page_size(harvester):
    assert [len(page.ids) for page in harvester.pages(IDENTIFIERS)] == [2, 2, 2]


@pytest.mark.parametrize("query", [RECORDS, IDENTIFIERS, "verb=ListSets"])
def test_cursor_counts_earlier_records_from_zero(harvester, query):
    hints = [(page.token.get("cursor"), page.token.get("completeListSize")) for page in harvester.pages(query)]
    assert hints == [("0", "6"), ("2", "6"), ("4", "6")]


@pytest.mark.parametrize("query", [f"{GET}6", f"{RECORDS}&set=x", f"{IDENTIFIERS}&from=2021-03-03"])
def test_a_deleted_record_is_a_header_with_its_sets_and_the_time_of_deletion(harvester, query):
    reply = harvester.ask(query)

    assert [header.get("status") for header in reply.headers] == ["deleted"]
    assert (reply.texts("setSpec"), reply.texts("datestamp")) == (["x:y:z"], ["2021-03-03T00:00:00Z"])
    assert reply.texts("metadata") == []


def test_datestamps_are_whole_utc_seconds_and_none_precedes_the_earliest(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "NZST-12")
        time.tzset()
        harvester = Harvester(fill(tmp_path), 10)
        about, listed = harvester.ask("verb=Identify"), harvester.ask(f"{IDENTIFIERS}&until=2021-03-02T12:00:00Z")
    time.tzset()

    assert about.texts("granularity") == ["YYYY-MM-DDThh:mm:ssZ"]
    assert about.texts("earliestDatestamp") == ["2021-03-01T00:00:00Z"]
    assert listed.texts("datestamp") == ["2021-03-01T00:00:00Z"] * 3 + ["2021-03-02T12:00:00Z"]
    assert re.fullmatch(r"[\d-]{10}T[\d:]{8}Z", about.texts("responseDate")[0])


@pytest.mark.parametrize(
    ("bounds", "ids"),
    [
        ("from=2021-03-02T12:00:00Z&until=2021-03-02T12:00:00Z", ["4"]),
        ("from=2021-03-02T12:00:01Z", ["5", "6"]),
        ("until=2021-03-02T11:59:59Z", ["1", "2", "3"]),
        ("from=2021-03-02&until=2021-03-02", ["4", "5"]),
        ("from=0001-01-01&until=9999-12-31", EVERY_ID),
    ],
)
def test_both_bounds_are_inclusive_and_until_covers_its_whole_day(harvester, bounds, ids):
    assert harvester.ids(f"{IDENTIFIERS}&{bounds}") == ids


@pytest.mark.parametrize(
    "bounds",
    [
        "from=2021-03-01&until=2021-03-05T00:00:00Z",
        "from=2021-03-01T00:00:00Z&until=2021-03-05",
        "from=2021-03-02&until=2021-03-01",
        "from=2021-03-02T00:00:01Z&until=2021-03-02T00:00:00Z",
    ],
)
def test_mixed_granularities_or_from_after_until_are_bad_arguments(harvester, bounds):
    assert harvester.ask(f"{RECORDS}&{bounds}").errors == ["badArgument"]


@pytest.mark.parametrize("rest", [{"from": "2021-03-02", "set": "a:b"}, {"until": "1999-01-01"}])
def test_request_repeats_the_arguments_as_sent(harvester, rest):
    reply = harvester.ask(RECORDS + "".join(f"&{name}={quote(value)}" for name, value in rest.items()))

    assert reply.echo == {"verb": "ListRecords", "metadataPrefix": "marc21"} | rest
    assert reply.texts("request") == [BASE_URL]


@pytest.mark.parametrize("query", ["verb=Explain", "verb=Identify&set=a", f"{RECORDS}&from=soon"])
def test_request_repeats_nothing_after_a_bad_verb_or_argument(harvester, query):
    assert harvester.ask(query).echo == {}


def test_a_set_includes_its_subsets_but_not_sets_that_start_alike(harvester):
    assert harvester.ids(f"{IDENTIFIERS}&set=a") == ["1", "2", "4"]
    assert harvester.ids(f"{IDENTIFIERS}&set=a:b&from=2021-03-02") == ["4"]


def test_parent_sets_are_listed_too(harvester):
    specs = [spec for page in harvester.pages("verb=ListSets") for spec in page.texts("setSpec")]
    assert specs == ["a", "a:b", "ab", "x", "x:y", "x:y:z"]


def test_what_xml_forbids_is_removed_from_set_names_and_echoed_arguments(tmp_path):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {"1": "a"}, {"a": "Maps\x0b & <charts>\ufffe"})
    harvester = Harvester(tmp_path)

    assert harvester.ask("verb=ListSets").texts("setName") == ["Maps & <charts>"]
    reply = harvester.ask("verb=ListSets&resumptionToken=" + quote('a\x00"<&\uffff\tb'))
    assert reply.echo["resumptionToken"] == 'a"<&\tb'


def test_an_id_with_any_characters_is_found_by_the_identifier_in_its_header(tmp_path):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {"ö 50%/a&b+c#[1]": ""})
    harvester = Harvester(tmp_path)
    (listed,) = harvester.ids(IDENTIFIERS)

    assert harvester.ask(GET + quote(listed)).texts("controlfield")[0] == "ö 50%/a&b+c#[1]"


def test_identify_names_the_public_address_and_a_sample_that_exists(harvester):
    about = harvester.ask("verb=Identify")

    assert (about.texts("baseURL"), about.texts("adminEmail")) == ([BASE_URL], ["admin@library.example"])
    assert about.texts("sampleIdentifier") == ["oai:library.example:1"]


def test_each_format_on_offer_comes_in_its_namespace(harvester):
    offer = harvester.ask("verb=ListMetadataFormats")
    assert offer.texts("metadataPrefix") == ["marc21", "marcxml", "oai_dc"]
    for prefix, namespace in zip(offer.texts("metadataPrefix"), offer.texts("metadataNamespace"), strict=True):
        reply = harvester.ask(f"verb=ListRecords&metadataPrefix={prefix}")
        assert reply.root.find(".//{*}metadata/*").tag.startswith(f"{{{namespace}}}")


@pytest.mark.parametrize(
    "query", ["", "metadataPrefix=marc21", "verb=", "verb=identify", "verb=Identify&verb=Identify"]
)
def test_bad_verb(harvester, query):
    assert harvester.ask(query).errors == ["badVerb"]


@pytest.mark.parametrize(
    "query",
    [
        "verb=ListRecords",
        "verb=GetRecord&metadataPrefix=marc21",
        "verb=GetRecord&metadataPrefix=marc21&identifier=",
        "verb=Identify&resumptionToken=x",
        "verb=ListRecords&metadataPrefix=a+b",
        f"{GET}%25zz",
        f"{RECORDS}&colour=red",
        f"{RECORDS}&metadataPrefix=marc21",
        f"{RECORDS}&resumptionToken=x",
        *(f"{RECORDS}&set={spec}" for spec in ("", "a::b", "a:", "ö", "a%0A&")),
        *(f"{RECORDS}&from={day}" for day in ("", "2021", "2021-02-30", "0000-01-01", "٢٠٢١-03-01", "20210301")),
        *(f"{RECORDS}&from=2021-03-01T{end}" for end in ("00:00:00", "00:00:00.5Z", "24:00:00Z", "00:00:00%2B00:00")),
    ],
)
def test_bad_argument(harvester, query):
    assert harvester.ask(query).errors == ["badArgument"]


@pytest.mark.parametrize("query", [RECORDS, IDENTIFIERS, f"{GET}1"])
def test_cannot_disseminate_format(harvester, query):
    assert harvester.ask(query.replace("marc21", "mods")).errors == ["cannotDisseminateFormat"]


@pytest.mark.parametrize("query", [f"{GET}7", f"{GET}1%0B", "verb=ListMetadataFormats&identifier=1"])
def test_id_does_not_exist(harvester, query):
    assert harvester.ask(query).errors == ["idDoesNotExist"]


@pytest.mark.parametrize("limits", ["from=2022-01-01", "until=2021-02-28", "set=b", "set=x&until=2021-03-02"])
def test_no_records_match(harvester, limits):
    assert harvester.ask(f"{RECORDS}&{limits}").errors == ["noRecordsMatch"]


@pytest.mark.parametrize("query", ["verb=ListSets", f"{RECORDS}&set=a", f"{IDENTIFIERS}&set=a"])
def test_no_set_hierarchy(tmp_path, query):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {"1": ""})
    assert Harvester(tmp_path).ask(query).errors == ["noSetHierarchy"]


@pytest.mark.parametrize("record_id", ["1", "6"])
def test_no_metadata_formats_never_arises_as_even_a_deleted_item_answers_in_each(harvester, record_id):
    reply = harvester.ask(f"verb=ListMetadataFormats&identifier=oai:library.example:{record_id}")
    assert (reply.errors, len(reply.texts("metadataPrefix"))) == ([], 3)


def test_an_empty_catalogue_identifies_itself_and_lists_nothing(tmp_path):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {})
    assert [Harvester(tmp_path).ask(query).errors for query in ("verb=Identify", RECORDS)] == [[], ["noRecordsMatch"]]


@given(
    start=st.sampled_from(
        [RECORDS, "verb=ListSets", "verb=GetRecord&metadataPrefix=oai_dc", "verb=ListMetadataFormats"]
    ),
    name=st.sampled_from(["identifier", "set", "from", "until", "resumptionToken", "verb"]),
    value=st.binary(max_size=12) | st.text(max_size=12).map(str.encode),
)
def test_any_bytes_in_an_argument_get_a_well_formed_answer(harvester, start, name, value):
    reply = harvester.ask(f"{start}&{name}={quote(value)}")
    assert len(reply.errors) == 1 or reply.ids
