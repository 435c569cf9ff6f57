from contextlib import aclosing

import pytest

from importer.harvest.downloads import Downloader, HarvestError
from tests.rig.web import Answer, WebServer


async def fetch(url):
    async with aclosing(Downloader(url, allow_private=True)) as web, web.get(url, is_link=True) as reply:
        return reply.status


async def test_a_login_follows_a_redirect_on_its_own_server_only():
    with WebServer(lambda _: Answer()) as other, WebServer(lambda _: Answer()) as home:
        targets = {"/latest": f"{home.url}/week", "/week": f"{other.url}/week"}
        home.answer = lambda asked: Answer(status=302, headers={"Location": targets[asked.path]})

        assert await fetch(home.url.replace("//", "//ann:se%2Fsame@") + "/latest") == 200

    sent = [asked.headers["Authorization"] for asked in home.asked + other.asked]
    assert sent == ["Basic YW5uOnNlL3NhbWU=", "Basic YW5uOnNlL3NhbWU=", None]


async def test_https_to_a_plain_server_is_explained():
    with WebServer(lambda _: Answer()) as plain, pytest.raises(HarvestError, match="answered without TLS"):
        await fetch(plain.url.replace("http:", "https:"))


@pytest.mark.parametrize(
    ("option", "said"), [("setle_seconds=1", "It has settle_seconds"), ("settle_seconds=soon", "Give a number")]
)
def test_a_wrong_option_is_refused_with_the_choices(importer, option, said):
    run = importer("fetch", ".", "--option", option, "--output", "out.xml")

    assert (run.returncode, said in run.stderr) == (2, True)
