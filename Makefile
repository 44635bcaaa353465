PYTHON ?= python3
BIN := .venv/bin
NOTEBOOKS ?= notebooks
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: lab setup test notebooks bench

lab: setup
	$(BIN)/jupyter lab notebooks/00-start-here.ipynb

setup: .venv/installed

test: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -n auto --maxprocesses 4 --doctest-modules --doctest-glob='*.md'
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --nbval --nbval-current-env $(NOTEBOOKS)

notebooks: setup
	$(BIN)/python tools/refresh_notebooks.py $(NOTEBOOKS)

bench: setup
	$(PIP) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "rp3 needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[test]'
	touch $@
