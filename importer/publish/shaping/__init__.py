"""What is done to a record on its way out: staff-only parts, level, mapping and edits, in that order."""
