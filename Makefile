PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test quick lint

demo: install
	$(BIN)/batchfc demo

install: .venv/installed

test: .venv/installed-test
	$(BIN)/pytest -q -rfEs -n 2 --dist worksteal

quick: .venv/installed-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test]"
	touch $@ .venv/installed
