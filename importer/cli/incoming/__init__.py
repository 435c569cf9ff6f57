"""Commands that bring records in from sources."""
