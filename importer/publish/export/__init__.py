"""A catalogue to files: in full, or what has changed. Start at run.py."""
