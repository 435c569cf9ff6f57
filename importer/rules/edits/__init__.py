"""Carries out a profile's edits."""
