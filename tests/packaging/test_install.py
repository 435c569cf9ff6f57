import shutil
import subprocess
from pathlib import Path

import pytest

from tests.rig.records import book, payload

ROOT = Path(__file__).parents[2]
UV = shutil.which("uv") or ROOT / ".tools/bin/uv"


def run(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_checks_a_file_and_runs_a_job(tmp_path, api, start_worker, source):
    if source == "wheel":
        run(UV, "build", "--quiet", "--wheel", "--out-dir", tmp_path, cwd=ROOT)
        [requirement] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    run(UV, "venv", "--quiet", "env", cwd=tmp_path)
    run(UV, "pip", "install", "--quiet", "--python", "env", requirement, cwd=tmp_path)
    command = str(tmp_path / "env/bin/importer")
    (tmp_path / "in.json").write_bytes(payload([book()]))

    start_worker((command, "worker"))

    assert run(command, "check", "in.json", cwd=tmp_path) == "1 record: 1 CREATED.\n"
    assert api.ended(api.bulk(payload([book()]), validate=True))["queueItemState"] == "IN_QUEUE"
    without_extra = subprocess.run([command, "kafka"], capture_output=True, text=True)
    assert without_extra.returncode == 2
    assert "importer[kafka]" in without_extra.stderr


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    run(UV, "pip", "install", "--quiet", "--target", folder, ROOT / "examples/plugin", cwd=ROOT)
    return {"PYTHONPATH": str(folder)}


@pytest.mark.parametrize(
    ("packages", "status"), [("CONTENT", "CREATED"), ("THESES", "DUPLICATE"), ("example_plugin:THESES", "DUPLICATE")]
)
def test_the_example_matcher_plugs_in(importer, tmp_path, plugin, packages, status):
    degree = "502 ## $b PhD $c University of Whitby $d 2019"
    (tmp_path / "in.json").write_bytes(payload([book(degree), book(degree, title="A better title")]))

    rows = importer("check", "in.json", "--unique", "--json", VALIDATOR_MATCH_PACKAGES=packages, **plugin).rows

    assert rows[1]["status"] == status


def test_the_example_check_plugs_in(importer, tmp_path, plugin):
    (tmp_path / "in.json").write_bytes(payload([book(), book("008")]))
    (tmp_path / "p.toml").write_text('[checks]\nno_language = "error"')

    rows = importer("check", "in.json", "--json", "--profile", "p.toml", **plugin).rows

    assert [[problem["code"] for problem in row["problems"]] for row in rows] == [[], ["no_language"]]
    assert rows[1]["status"] == "INVALID"
