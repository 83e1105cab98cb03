PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint notebooks

demo: .venv/installed
	$(BIN)/matheur demo

test: .venv/installed-tools
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

lint: .venv/installed-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/installed-tools
	$(BIN)/python notebooks/renew.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-tools: .venv/installed
	$(INSTALL) '.[test,lint]'
	touch $@
