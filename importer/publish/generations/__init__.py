"""Dated, unchanging copies of a catalogue, from which OAI-PMH is served. Start at `build.py` or `folder.py`."""
