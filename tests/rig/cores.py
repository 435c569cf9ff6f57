"""Makes a few items enough to set helper processes to work."""

from importer.runtime import cores
from importer.runtime.helper_process import HelperProcess


def eager_helpers(monkeypatch):
    """A command waits for its helpers to start. Gives the list into which their results are put as they come."""
    answered = []
    start, reply = cores._Helper.__init__, HelperProcess.reply

    def start_and_wait(helper, setup):
        start(helper, setup)
        while not helper.is_ready:
            helper.collect(1)

    def noted_reply(process, seconds=0):
        parts = reply(process, seconds)
        answered.extend(parts or [])
        return parts

    monkeypatch.setattr(cores, "SMALL", 2)
    monkeypatch.setattr(cores, "_BATCH_ITEMS", 8)
    monkeypatch.setattr(cores._Helper, "__init__", start_and_wait)
    monkeypatch.setattr(HelperProcess, "reply", noted_reply)
    return answered
