"""An export is killed between two lines of its code, in a forked process."""

import os
import random
import shutil
import signal
import sys
from itertools import count

import pytest

from tests.rig.exports import numbered, records_in

CHANGED = ["b001", "b002", "b003", "b006"]


def export_line_by_line(exports, at_each_line):
    def trace(frame, event, _):
        if "importer/publish/export/" not in frame.f_code.co_filename:
            return None
        if event == "line":
            at_each_line()
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        exports.incremental(chunk=2)
    finally:
        sys.settrace(earlier)


def is_killed_at(exports, line):
    if not (child := os.fork()):
        lines = count()
        try:
            export_line_by_line(exports, lambda: next(lines) == line and os.kill(os.getpid(), signal.SIGKILL))
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.parametrize("kills", [30, pytest.param(400, marks=pytest.mark.slow)])
def test_a_kill_at_any_moment_leaves_whole_files_and_a_sound_state(exports, tmp_path, kills):
    exports.incremental()
    old_state = exports.state.read_bytes()
    exports.holds([*(numbered(number, "500 ## $a Revised") for number in (1, 2, 3, 6)), numbered(4)])

    def start_over():
        shutil.rmtree(exports.output)
        exports.state.write_bytes(old_state)

    start_over()
    lines = count()
    export_line_by_line(exports, lambda: next(lines))
    moved_states = set()
    for line in random.Random(kills).sample(range(next(lines) - 10), kills):
        start_over()
        assert is_killed_at(exports, line)
        parts = sorted(exports.output.rglob("*.mrc"))
        lists = [path.read_text() for path in exports.output.rglob("*.txt")]
        has_moved = exports.state.read_bytes() != old_state
        moved_states.add(has_moved)
        assert all(len(records_in(part)) == 2 for part in parts)
        assert lists in ([], ["b005\n"])

        after = exports.incremental()

        if has_moved:
            assert (len(parts), len(lists), after.files) == (2, 1, [])
        else:
            assert (exports.ids(after), exports.deleted(after)) == (CHANGED, ["b005"])
        assert list(tmp_path.rglob(".*")) == []
        assert not any("running" in report.read_text().split()[-1] for report in exports.output.glob("*.log"))
    assert moved_states == {False, True}
