"""EDIFACT: bytes to segments, segments to checked messages, and messages to order lines."""
