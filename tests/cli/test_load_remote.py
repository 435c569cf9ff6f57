"""`importer load` and `importer undo`, into the Koha stand-in and into a folder."""

import asyncio
import json
import os
from pathlib import Path

import pymarc
import pytest

from importer.catalogue.digests import digest_of
from importer.profiles import load_profile
from tests.rig.koha import Koha
from tests.rig.records import book, lines, payload
from tests.rig.remote import KohaSearch
from tests.rig.workers import IMPORTER

ISBN, SUBJECT = "020 ## $a 9781861972712", "650 #0 $a Salt."
LOAD = ("load", "in.json", "--catalogue", "held.json", "--merge")


@pytest.fixture
async def koha(tmp_path, monkeypatch):
    """It holds one of the file's three books."""
    monkeypatch.chdir(tmp_path)
    async with Koha().running() as running:
        running.store(book("001 old-1", ISBN))
        (tmp_path / "held.json").write_bytes(payload([KohaSearch(running).copy("1")]))
        owls = book("001 ocm42", "003 OCoLC", title="Owls at noon", author="Finch, Omar", year=1998)
        barn = book("001 v3", title="The barn in winter", author="Wren, Tove", year=1950)
        (tmp_path / "in.json").write_bytes(payload([book("001 v1", ISBN, SUBJECT), owls, barn]))
        yield running


async def importer(*arguments):
    """The ids and status of each record, and all that was printed."""
    process = await asyncio.create_subprocess_exec(
        *IMPORTER,
        *arguments,
        *("--profile", "koha", "--json"),
        env=os.environ | {"XDG_STATE_HOME": str(Path.cwd())},
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    out, err = await process.communicate()
    return [(row["status"], *row["ids"]) for row in map(json.loads, out.splitlines())], (out + err).decode()


async def test_a_file_is_loaded_into_koha_and_undone(koha):
    profile, original = load_profile("koha"), koha.records["1"]
    koha.fail("POST", 503, None, "lose")

    loaded, said = await importer(*LOAD, "--into", koha.oauth_url)

    assert loaded == [("UPDATED", "1"), ("CREATED", "2"), ("ERROR",)]
    assert lines(koha.records["1"], "001", "650") == ["001 old-1", SUBJECT]
    assert lines(koha.records["2"], "001", "003") == ["001 ocm42", "003 OCoLC"]
    assert "s3cret" not in said

    undone, _ = await importer("undo", "--into", koha.oauth_url)

    assert undone == [("LEFT",), ("DELETED", "2"), ("RESTORED", "1")]
    assert digest_of(koha.records["1"], profile) == digest_of(original, profile)
    assert len(koha.posted) == 2


async def test_a_file_is_loaded_into_a_folder(koha, tmp_path):
    loaded, _ = await importer(*LOAD, "--into", "folder:out")

    new, updated = (pymarc.MARCReader((tmp_path / "out" / name).read_bytes()) for name in ("new.mrc", "updated.mrc"))
    assert loaded == [("UPDATED", "1"), ("CREATED",), ("CREATED",)]
    assert [record["001"].data for record in new] == ["ocm42", "v3"]
    assert [lines(record, "001", "650", "952", "999") for record in updated] == [
        ["001 old-1", SUBJECT, "999 ## $c 1 $d 1"]
    ]
