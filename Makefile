PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: setup run ui test test-slow lint docs bench wheel

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hw needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

run: setup
	$(BIN)/hw run

ui: setup
	$(BIN)/hw ui

test: setup
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test-slow: setup
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: setup
	$(BIN)/python -m docs.generate

bench: setup
	$(BIN)/python -m benchmarks

wheel: setup
	$(BIN)/python -m build --wheel
