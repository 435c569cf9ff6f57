"""From a decided title list to the topics. Start at `sending.py`."""
