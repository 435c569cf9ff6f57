"""Validates, matches and merges MARC 21 records on their way into a library catalogue.

`Problem` is the one public name here: a plug-in check returns it. docs/plugins.md has the whole public API.
"""

from importer.problem import Problem

__all__ = ["Problem"]
