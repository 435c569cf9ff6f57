"""`importer loader`: queued jobs, taken to a destination. Start at service.py."""
