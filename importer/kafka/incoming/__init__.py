"""From the lines on the topic to an ordinary job. Start at `gathering.py`."""
