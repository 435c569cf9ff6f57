import io
import logging

import pytest

from importer.catalogue.targets import koha_address, open_target
from importer.catalogue.targets.api import RecordRefusedError, ReplyLostError, TargetAwayError
from importer.problem import UsageError
from tests.rig.koha import Koha
from tests.rig.records import book, lines
from tests.rig.remote import PROFILE

BASIC, OAUTH = "loader:p%40ss%2Fw:rd%231", "client-1:s3cret%2B%26%3D"


@pytest.fixture
async def koha():
    async with Koha().running() as running:
        yield running


@pytest.fixture
async def connect():
    opened = []

    def target_at(url):
        opened.append(open_target(url, PROFILE))
        return opened[-1]

    yield target_at
    for target in opened:
        await target.close()


@pytest.mark.parametrize(
    "url",
    [
        f"koha+http://{BASIC}@HOST",
        f"koha+http://{BASIC}@HOST/api/v1/?auth=basic",
        f"http://{BASIC}@HOST/api/v1",
        f"koha+http://{OAUTH}@HOST",
        f"koha+http://{OAUTH}@HOST/?auth=oauth",
        "http://HOST/api/v1?client_id=client-1&client_secret=s3cret%2B%26%3D",
    ],
)
async def test_each_form_of_url_logs_in_and_writes(koha, connect, url):
    target = connect(url.replace("HOST", f"127.0.0.1:{koha.port}"))

    record_id = await target.create(book("001 ocm1", "LDR 00000nam  2200000 i 4500", title="Öl & <vesi>"))
    created = await target.fetch(record_id)
    await target.update(record_id, book(title="Owls"))
    updated = await target.fetch(record_id)
    await target.delete(record_id)

    assert lines(created, "001", "245") == ["001 ocm1", "245 10 $a Öl & <vesi> / $c Edith Marsh."]
    assert created.leader[9] == "a"
    assert lines(updated, "245") == ["245 10 $a Owls / $c Edith Marsh."]
    assert await target.fetch(record_id) is None


def test_a_bare_scheme_means_https_and_a_path_is_kept():
    assert koha_address.parse("koha://a:b@example.org/staff").base == "https://example.org/staff/api/v1"


@pytest.mark.parametrize(
    ("url", "said"),
    [
        ("koha+http://example.org", "has no login"),
        ("koha+http://desk:hush/hush@example.org", "cannot be read"),
        ("koha+http://desk:12/hush@example.org", "cannot be read"),
        ("koha+http://desk:hush#hush@example.org", "cannot be read"),
        ("koha+ftp://desk:hush@example.org", "cannot be read"),
        ("koha://desk:hush@example.org?hush", "not one of auth"),
        ("koha://desk:hush@example.org?timeout=0", "number of seconds"),
        ("koha://desk:hush@example.org?framework=a%0Ab", "framework's code"),
        ("https://desk:hush@example.org/", "names no target"),
        ("nowhere://desk:hush@example.org", "names no target"),
    ],
)
def test_a_wrong_url_is_explained_without_its_password(url, said):
    with pytest.raises(UsageError, match=said) as raised:
        open_target(url, PROFILE)

    assert "hush" not in str(raised.value)


async def test_an_expired_token_is_renewed(koha, connect):
    target = connect(koha.oauth_url)
    await target.create(book())
    await target.create(book())
    koha.tokens.clear()

    assert await target.create(book()) == "3"
    assert koha.calls["token"] == 2


@pytest.mark.parametrize("option", ["", "?auth=basic", "?auth=oauth"])
async def test_a_wrong_login_stops_the_load_and_is_not_repeated_in_the_message(koha, connect, option):
    with pytest.raises(UsageError, match="refused the login") as raised:
        await connect(f"koha+http://desk:hush@127.0.0.1:{koha.port}{option}").create(book())

    assert "hush" not in str(raised.value)


@pytest.mark.parametrize("form", ["url", "oauth_url"])
async def test_a_login_that_the_server_repeats_reaches_no_message_or_log(koha, connect, form):
    koha.may_edit = False
    root, handler = logging.getLogger(), logging.StreamHandler(io.StringIO())
    level = root.level
    root.addHandler(handler)
    root.setLevel(logging.DEBUG)
    try:
        with pytest.raises(UsageError, match=r"(Basic|Bearer) \*\*\*\)"):
            await connect(getattr(koha, form)).create(book())
    finally:
        root.removeHandler(handler)
        root.setLevel(level)

    logged = handler.stream.getvalue()
    assert "/biblios" in logged
    assert not any(secret in logged for secret in ("p@ss", "p%40ss", "s3cret", "token-1"))


async def test_koha_checks_for_duplicates_only_if_asked(koha, connect):
    koha.store(book())
    assert await connect(koha.url + "?framework=FA").create(book()) == "2"
    assert koha.frameworks == ["FA"]

    with pytest.raises(RecordRefusedError, match="Duplicate biblio 1"):
        await connect(koha.url + "?duplicates=refuse").create(book())


async def test_a_locked_missing_or_held_record_is_refused_alone(koha, connect):
    target = connect(koha.url)
    koha.locked.add(koha.store(book()))
    koha.with_items.add(koha.store(book()))

    with pytest.raises(RecordRefusedError, match="locked"):
        await target.update("1", book())
    with pytest.raises(RecordRefusedError, match="items attached"):
        await target.delete("2")
    with pytest.raises(RecordRefusedError, match="not found"):
        await target.update("3", book())
    with pytest.raises(RecordRefusedError, match="not a Koha record number"):
        await target.delete("1/items")


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (400, RecordRefusedError),
        (406, UsageError),
        (301, UsageError),
        (429, TargetAwayError),
        (503, TargetAwayError),
        (500, ReplyLostError),
        (200, ReplyLostError),
        ("lose", ReplyLostError),
        ("hang", ReplyLostError),
    ],
)
async def test_a_failed_create_says_whether_it_can_have_taken_effect(koha, connect, fault, error):
    koha.fail("POST", fault)

    with pytest.raises(error):
        await connect(koha.url + ("?timeout=2" if fault == "hang" else "")).create(book())


async def test_a_wrong_path_is_not_taken_for_a_missing_record(koha, connect):
    with pytest.raises(UsageError, match="scheme, host and path"):
        await connect(koha.url + "/opac").fetch("1")


async def test_https_to_a_plain_server_is_explained(koha, connect):
    with pytest.raises(UsageError, match="without TLS"):
        await connect(koha.url.replace("http", "https")).fetch("1")
