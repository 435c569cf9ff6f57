"""Exports and generations on a schedule. Start at publisher.py."""
