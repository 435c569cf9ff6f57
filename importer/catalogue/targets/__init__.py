"""The catalogues that records can be written to."""

from importer.catalogue.targets.registry import open_target

__all__ = ["open_target"]
