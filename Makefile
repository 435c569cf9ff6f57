BIN := .venv/bin
SHARED ?= ../shared
export SHARED
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The tests start hundreds of processes, which is slow without cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install servers demo test test-faults test-shared test-corpus bench points lint

install:
	@sh tests/rig/setup.sh python

servers: install
	@sh tests/rig/setup.sh servers

demo: servers
	$(BIN)/python -m examples.demo

test: servers
	@sh tests/rig/setup.sh browser
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

# Too slow for CI: server restarts, random kills of every kind of job, and the store's quick tests on a real server.
test-faults: servers
	$(BIN)/pytest -q -m 'slow and not shared'

# Needs the real records and the outside rig in $(SHARED).
test-shared: servers
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m 'shared and not slow'
	$(BIN)/python $(SHARED)/rig/contract.py 'importer worker'

# Too slow for CI: the checks of test-shared that there use a part of the real records, on all of them.
test-corpus: servers
	$(BIN)/pytest -q -m 'shared and slow'

# make bench FILE=records.mrc ONLY="split match"
bench: servers
	$(BIN)/python -m benchmarks $(ONLY) $(if $(FILE),--file "$(FILE)")

# Fits the built-in points again. docs/matching.md says when, and has the figures that this prints.
points: install
	importer fit $(SHARED)/data/pairs-*.jsonl.gz --look-alikes $(SHARED)/data/corpus.jsonl.gz --afresh --output matchers/points.toml

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
