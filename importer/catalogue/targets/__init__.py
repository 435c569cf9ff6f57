"""The catalogues that records can be written to."""
