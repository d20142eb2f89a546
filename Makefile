PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# pip compiles every package but an editable one.
COMPILE := $(BIN)/python -m compileall -q hw_model hw_pipeline
export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: setup run ui test test-slow lint docs bench wheel

setup: .venv/.dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "hw needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	$(COMPILE)
	touch .venv/.run $@

run: .venv/.run
	$(BIN)/hw run

ui: .venv/.run
	$(BIN)/hw ui

test: setup
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test-slow: setup
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python -m docs.generate

bench: setup
	$(COMPILE)
	$(BIN)/python -m benchmarks

wheel: setup
	$(BIN)/python -m build --wheel
