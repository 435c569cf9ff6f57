"""The registrar's patron file. No message made here quotes a value: each names a place and a cause."""
