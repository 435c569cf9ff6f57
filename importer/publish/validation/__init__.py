"""Tests of a generation, and their report. Start at `run.py`."""
