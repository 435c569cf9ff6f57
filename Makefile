BIN := .venv/bin
SHARED ?= ../shared
export SHARED
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install servers demo test test-shared lint

install:
	@sh tests/rig/setup.sh python

servers: install
	@sh tests/rig/setup.sh servers

demo: servers
	$(BIN)/python -m examples.demo

test: servers
	$(BIN)/pytest -q

# Needs the real records and the outside rig in $(SHARED).
test-shared: servers
	$(BIN)/pytest -q -m shared
	$(BIN)/python $(SHARED)/rig/contract.py 'importer worker'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
