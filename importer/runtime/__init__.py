"""What any part may need while it runs: logs, metrics, pauses and concurrency."""
