import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from importer.publish.oai.errors import OaiError
from importer.publish.oai.tokens import ListPosition, read_token, write_token
from tests.rig.oai import Harvester, publish_at

POSITION = ListPosition("2021-03-01T000000Z", "ListRecords", "marc21", 0, 1_700_000_000, "a:b", 2**32 + 1, "", 1)
STORED = (Path(__file__).parents[2] / "stored/token-1/token.txt").read_text().strip()


@pytest.fixture(scope="module")
def resume(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    publish_at(folder, "2021-03-01T00:00:00Z", {"1": "a:b", "2": "a:b"})
    return lambda token: Harvester(folder).ask(f"verb=ListRecords&resumptionToken={token}")


def test_a_token_of_the_first_release_is_still_read(resume):
    assert read_token(STORED, "ListRecords") == POSITION
    assert resume(STORED).ids == ["2"]


def test_a_token_of_a_later_release_is_refused_as_such():
    with pytest.raises(OaiError, match="another release"):
        read_token("2" + STORED[1:], "ListRecords")


def test_a_token_needs_no_escaping_in_a_url():
    assert re.fullmatch(r"[\w.-]+", write_token(replace(POSITION, set_spec="~~~:***:'''")), re.ASCII)


def test_a_token_that_is_cut_or_has_one_wrong_character_is_refused():
    for place in range(len(STORED)):
        for damaged in (STORED[:place], f"{STORED[:place]}{'b' if STORED[place] == 'a' else 'a'}{STORED[place + 1 :]}"):
            with pytest.raises(OaiError) as refusal:
                read_token(damaged, "ListRecords")
            assert refusal.value.code == "badResumptionToken"


@pytest.mark.parametrize(
    "forged",
    [
        {"generation": "../2021-03-01T000000Z"},
        {"generation": "2021-03-01T000000Z\0"},
        {"generation": "2030-01-01T000000Z"},
        {"verb": "ListIdentifiers"},
        {"prefix": "mods"},
        {"set_spec": "' OR 1=1 --"},
        {"last_key": 2**70},
        {"last_key": 2**40},
        {"last_key": "1"},
        {"earliest": 10**30},
        {"cursor": -1},
    ],
)
def test_a_forged_token_with_a_right_checksum_is_refused(resume, forged):
    assert resume(write_token(replace(POSITION, **forged))).errors == ["badResumptionToken"]


@pytest.mark.parametrize("token", ["", "1", "1..", "1.ö.ö", "1." + "W1tb" * 3000 + ".0"], ids=len)
def test_text_that_is_no_token_is_refused(resume, token):
    assert resume(token).errors == ["badResumptionToken"]
