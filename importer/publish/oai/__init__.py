"""OAI-PMH 2.0 over the generations in a folder, with no HTTP in it. Start at provider.py."""
