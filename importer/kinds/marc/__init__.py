"""MARC 21 records, the kind of every job that names no other."""
