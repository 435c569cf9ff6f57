"""The one reading of a catalogue, which exports and generations share. Start at `catalogue_reading.py`."""

from importer.publish.reading.catalogue_reading import CatalogueReading

__all__ = ["CatalogueReading"]
