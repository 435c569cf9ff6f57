"""The HTTP side of `importer publish serve`. Start at routes.py."""
