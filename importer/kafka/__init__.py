"""KBART over Kafka: a way in and out of ordinary jobs. Only this package needs the extra `importer[kafka]`."""
