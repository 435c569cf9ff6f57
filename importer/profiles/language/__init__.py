"""The small language of load rules: selectors pick fields, places name parts of them, and templates make text."""
