"""Loading decided records into a target, each of them once."""
