PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint docs examples notebook notebooks

demo: $(VENV)/.has-base
	$(BIN)/jfatigue demo --out out/demo

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not slow'

test-slow: $(VENV)/.has-test
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

lint: $(VENV)/.has-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the manual. Open build/site/index.html.
docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

# Brings the pages' printed figures, pictures and warning codes up to date. PAGES=tutorial takes one.
examples: $(VENV)/.has-test
	$(BIN)/python docs/tools/hooks.py
	$(BIN)/python -m tests.run_examples $(PAGES)

# Opens the notebooks.
notebook: $(VENV)/.has-notebook
	$(BIN)/jupyter lab notebooks

# Runs each from top to bottom. SAVE=--save keeps the new figures in them.
notebooks: $(VENV)/.has-check
	$(BIN)/python tests/run_notebooks.py $(SAVE)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
