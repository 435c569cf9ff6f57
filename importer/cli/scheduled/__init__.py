"""Commands that run things on a schedule."""
