"""One scheduler, lease and mail for sources, exports and generations. Start at scheduler.py."""
