"""Commands that load files into a catalogue, and list, erase or undo what was loaded."""
