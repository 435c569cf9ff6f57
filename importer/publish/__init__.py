"""The ways out of a catalogue: exports, and generations that are served over OAI-PMH."""
