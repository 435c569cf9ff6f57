BIN := .venv/bin
SHARED ?= ../shared
export SHARED
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install servers demo test test-shared bench lint

install:
	@sh tests/rig/setup.sh python

servers: install
	@sh tests/rig/setup.sh servers

demo: servers
	$(BIN)/python -m examples.demo

test: servers
	@sh tests/rig/setup.sh browser
	$(BIN)/pytest -q

# Needs the real records and the outside rig in $(SHARED).
test-shared: servers
	$(BIN)/pytest -q -m shared
	$(BIN)/python $(SHARED)/rig/contract.py 'importer worker'

# make bench FILE=records.mrc ONLY="split match"
bench: servers
	$(BIN)/python -m benchmarks $(ONLY) $(if $(FILE),--file "$(FILE)")

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
