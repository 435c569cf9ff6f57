"""Checks and fixes on one record. Pure."""
