"""Proves, with records of the catalogue itself, that a profile fits an SRU server."""
