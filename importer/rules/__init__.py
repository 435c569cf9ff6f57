"""Checks and fixes on one record. Nothing here talks to a server."""
