"""What lies between a file and its reader: compression, archives and workbooks. Start at `unpacking.py`."""
