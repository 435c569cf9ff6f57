import bz2
import gzip
import io
import lzma
import random
import zipfile

import pytest

from importer.containers.limits import UnpackingError
from importer.containers.unpacking import members_of
from tests.rig.packing import tarred, zipped

FIRST, SECOND = random.Random(1).randbytes(300_000).hex().encode(), b"second file\n" * 50
FILES = {"a.txt": FIRST, "in/b.txt": SECOND}
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]
PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files)),
    "tar.bz2": lambda files: bz2.compress(tarred(files)),
    "tar.xz": lambda files: lzma.compress(tarred(files)),
    "gzip in zip": lambda files: zipped({name: gzip.compress(content) for name, content in files.items()}),
}


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    def read(self, size=-1):
        return super().read(min(size, 1000))


def unpacked(data, file=io.BytesIO):
    return {member.name: b"".join(member.chunks) for member in members_of(file(data))}


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_every_stream_of_a_compressed_file_is_read(compress):
    assert unpacked(compress(FIRST) + compress(b"") + compress(SECOND) + bytes(8)) == {"": FIRST + SECOND}


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_damaged_later_stream_is_not_taken_for_the_end(compress):
    with pytest.raises(UnpackingError, match="damaged"):
        unpacked(compress(SECOND) + b"X" + compress(SECOND)[1:])


@pytest.mark.parametrize("file", [io.BytesIO, Pipe])
@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_gives_its_files(packer, file):
    assert unpacked(PACKERS[packer](FILES), file) == FILES


def test_joined_tar_archives_are_read_and_joined_zip_archives_refused():
    assert unpacked(tarred({"a.txt": FIRST}) + tarred({"in/b.txt": SECOND})) == FILES
    with pytest.raises(UnpackingError, match="leaves some out"):
        unpacked(zipped({"a.txt": FIRST}) + zipped({"b.txt": SECOND}))


@pytest.mark.parametrize("packer", PACKERS)
def test_a_cut_archive_is_refused_before_its_first_file_or_is_whole(packer):
    files = {"a.txt": SECOND, "b.txt": SECOND}
    data = PACKERS[packer](files)
    for length in range(512 if packer == "tar" else 8, len(data), 64 if packer == "tar" else 3):
        members = members_of(io.BytesIO(data[:length]))
        try:
            next(members)
        except UnpackingError:
            continue
        assert unpacked(data[:length]) == files


@pytest.mark.parametrize("packer", ["zip", "tar.gz", "tar.bz2", "tar.xz"])
def test_a_changed_byte_is_refused_or_harmless(packer):
    data, chance = PACKERS[packer]({"a.txt": SECOND, "b.txt": SECOND * 2}), random.Random(2)
    for place in list(range(8, len(data))) * 3:
        changed = data[:place] + bytes([data[place] ^ chance.randrange(1, 256)]) + data[place + 1 :]
        try:
            members = [member.passed_over or b"".join(member.chunks) for member in members_of(io.BytesIO(changed))]
        except UnpackingError:
            continue
        assert len(members) == 2, place
        assert all(member in (SECOND, SECOND * 2, "it is a link") for member in members)


def test_a_damaged_tar_header_is_not_taken_for_the_end():
    data = tarred({"a.txt": b"a", "b.txt": b"b"})
    with pytest.raises(UnpackingError, match="tar archive is damaged"):
        unpacked(data[:1030] + b"X" + data[1031:])


def encrypted():
    data = bytearray(zipped(FILES))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


def gzipped(times):
    return gzip.compress(gzipped(times - 1)) if times else SECOND


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (encrypted, "encrypted"),
        (lambda: zipped(FILES, zipfile.ZIP_BZIP2), "another method"),
        (lambda: zipped({"[Content_Types].xml": b"<Types/>"}), "office document"),
        (lambda: b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (lambda: gzipped(5), "4 times over"),
        (lambda: gzip.compress(bytes(1 << 20)) * 20, "200 times"),
        (lambda: bz2.compress(b"\n" * (1 << 20)) * 20, "200 times"),
        (lambda: zipped({f"{number}.gz": gzip.compress(bytes(1 << 20)) for number in range(20)}), "200 times"),
        (lambda: zipped(dict.fromkeys(map(str, range(10_001)), b"")), "10,000 files"),
        (lambda: tarred(dict.fromkeys(map(str, range(10_001)), b"")), "10,000 files"),
    ],
)
def test_what_cannot_be_unpacked_is_refused_before_its_first_file(make, cause):
    with pytest.raises(UnpackingError, match=cause):
        next(members_of(io.BytesIO(make())))


def test_the_limits_are_settings(monkeypatch):
    data = gzip.compress(bytes(1 << 20)) * 20
    monkeypatch.setenv("UNPACK_MAX_RATIO", "2000")
    assert len(unpacked(data)[""]) == 20 << 20
    monkeypatch.setenv("UNPACK_MAX_GB", "0.01")
    with pytest.raises(UnpackingError, match="UNPACK_MAX_GB"):
        unpacked(data)
