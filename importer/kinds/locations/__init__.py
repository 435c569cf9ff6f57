"""Shelving locations and their hierarchy."""
