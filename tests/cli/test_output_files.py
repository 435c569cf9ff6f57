import json
import os
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from importer.cli.files.output_files import OutputFile, refuse_overwriting
from importer.cli.files.output_names import OutputName
from importer.problem import UsageError
from tests.rig.records import book, payload
from tests.rig.workers import IMPORTER


@pytest.fixture(autouse=True)
def incoming(tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book(title="Tides")]))


def write(path, content):
    with OutputFile(OutputName(path)) as output:
        output.file.write(content)
        output.publish()


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("content", [b"n", b"much longer"])
def test_links_and_permissions_are_kept(tmp_path, link, content):
    real, alias = tmp_path / "real.csv", tmp_path / "alias.csv"
    real.write_bytes(b"older")
    real.chmod(0o640)
    link(alias, real)

    write(alias, content)

    assert (real.read_bytes(), alias.samefile(real), real.stat().st_mode & 0o777) == (content, True, 0o640)
    assert not list(tmp_path.glob(".*"))


def test_one_file_under_two_names_is_refused_but_the_null_device_is_not(tmp_path):
    (tmp_path / "twin.json").hardlink_to(tmp_path / "in.json")

    for inputs, *outputs in (
        ([tmp_path / "in.json"], tmp_path / "twin.json"),
        ([], Path("-"), Path("csv:/dev/stdout")),
    ):
        with pytest.raises(UsageError, match="named twice"):
            refuse_overwriting(inputs, *outputs)
    refuse_overwriting([], Path(os.devnull), Path(os.devnull))


@pytest.mark.parametrize("command", ["check", "index", "fetch"])
def test_a_folder_is_refused_by_its_own_name(importer, tmp_path, command):
    (tmp_path / "out.json").mkdir()

    run = importer(command, "in.json", "--output", "out.json")

    assert (run.returncode, run.stderr) == (2, "out.json is a folder. Name a file to write.\n")


@pytest.mark.parametrize(
    ("option", "name", "start"),
    [("--output", "-", "<?xml"), ("--output", "mrk:/dev/stdout", "=LDR"), ("--report", "-", "\ufeffposition,")],
)
def test_standard_output_holds_the_output_alone(importer, option, name, start):
    run = importer("check", "in.json", option, name)

    assert (run.stdout.startswith(start), "1 record:" in run.stdout, "1 record:" in run.stderr) == (True, False, True)


def test_json_lines_do_not_share_standard_output(importer):
    assert importer("check", "in.json", "--output", "-", "--json").returncode == 2
    assert len(importer("check", "in.json", "--output", os.devnull, "--json").rows) == 1


def test_a_named_pipe_is_written_and_stays_a_pipe(importer, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.json")

    with ThreadPoolExecutor() as pool:
        running = pool.submit(importer, "check", "in.json", "--output", pipe)
        received = json.loads(pipe.read_bytes())

    assert (len(received), running.result().returncode, pipe.is_fifo()) == (1, 0, True)


def test_a_full_disk_names_the_file_and_leaves_every_old_one(tmp_path):
    for name in ("out.mrk", "r.html"):
        (tmp_path / name).write_bytes(b"old")

    run = subprocess.run(
        [*IMPORTER, "check", "in.json", "--output", "out.mrk", "--report", "r.html"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )

    assert (run.returncode, "Cannot write r.html" in run.stderr, "Wrote" in run.stderr) == (2, True, False)
    assert [path.read_bytes() for path in tmp_path.iterdir() if path.name != "in.json"] == [b"old", b"old"]


def test_ctrl_c_gets_a_sentence_and_leaves_no_draft(tmp_path):
    os.mkfifo(pipe := tmp_path / "unread.xml")  # Nobody reads it, so the command cannot end by itself.
    with subprocess.Popen(
        [*IMPORTER, "check", "in.json", "--output", pipe, "--report", "r.csv"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]

    assert (process.returncode, "Interrupted" in said, "Traceback" in said) == (130, True, False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.json", "unread.xml"]
