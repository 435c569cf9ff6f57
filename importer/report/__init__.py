"""Outcomes for people and programs to read."""
