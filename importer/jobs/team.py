"""Which workers may decide each other's chunks: those that would decide them alike. They share one work queue."""

import hashlib
import re
from functools import cache
from pathlib import Path

import msgspec

import importer
import matchers
from importer.profiles import Profile, as_values
from importer.settings import Settings
from importer.store.chunks import CHUNK_FORMAT

_LOGIN = re.compile(r"(?<=://)[^/]*@")


def work_queue_name(settings: Settings, own_profile: Profile) -> str:
    return f"importer.chunks.{CHUNK_FORMAT}.{team_digest(settings, own_profile)}"


def team_digest(settings: Settings, own_profile: Profile) -> str:
    """A job brings its own profile. This covers all else that an outcome depends on."""
    alike = [
        _release(),
        _LOGIN.sub("", settings.sru_url),
        as_values(own_profile).get("sru"),
        settings.record_type,
        settings.validator_match_packages,
        settings.stop_when_found,
        settings.accept_zero_with_max_candidates,
        settings.match_failures_as_new,
    ]
    return hashlib.sha256(msgspec.json.encode(alike, order="sorted")).hexdigest()[:16]


@cache
def _release() -> str:
    """By the code and its tables, since two builds may have one version number."""
    digest = hashlib.sha256()
    for package in (importer, matchers):
        for path in sorted(Path(str(package.__file__)).parent.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()
