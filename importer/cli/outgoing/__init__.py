"""Commands that send a catalogue's records out: exports, generations and OAI-PMH."""
