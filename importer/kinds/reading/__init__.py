"""The readers that kinds share: entries in XML, checked against a schema, and rows of CSV. None quotes a value."""
