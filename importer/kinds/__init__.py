"""What a job can hold. Each kind is one folder, written against `api` and named in `listed`."""
