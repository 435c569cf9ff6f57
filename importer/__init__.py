"""Validates, matches and merges MARC 21 records on their way into a library catalogue."""
