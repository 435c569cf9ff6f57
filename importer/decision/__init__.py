"""What is asked for one record and what came of it, as plain values."""
