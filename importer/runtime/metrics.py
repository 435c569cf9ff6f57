"""What a worker counts, for Prometheus."""

from prometheus_client import Counter, Gauge, Histogram

RECORDS = Counter("importer_records", "Records of the jobs that this worker has ended", ["status"])
JOBS = Counter("importer_jobs", "Jobs that this worker has ended", ["state"])
SRU_SECONDS = Histogram("importer_sru_request_seconds", "The time that SRU requests take")
SRU_ERRORS = Counter("importer_sru_errors", "SRU requests that failed or were refused")
OLDEST_WAITING = Gauge("importer_oldest_waiting_job_seconds", "The age of the oldest job that no worker has taken")
