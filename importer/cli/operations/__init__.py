"""The operator's commands on the service's jobs."""
