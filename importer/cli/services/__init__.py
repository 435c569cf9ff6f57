"""Commands that run the services, and examine their settings and profiles."""
