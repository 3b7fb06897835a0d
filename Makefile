ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
# Windows has no touch.
TOUCH := $(BIN)/python -c "import pathlib, sys; [pathlib.Path(name).touch() for name in sys.argv[1:]]"
PYTEST := $(BIN)/pytest -n 2 --dist worksteal
# The checks that come before the tests run side by side.
AT_ONCE := --no-print-directory --jobs --keep-going

.PHONY: demo quick test test-data ruff mypy imports bytecode docs surface

demo: .venv/installed
	$(BIN)/pairtrial demo

quick: .venv/installed-dev
	$(MAKE) $(AT_ONCE) ruff mypy imports bytecode
	$(PYTEST) -m "not slow and not public_data"

test: .venv/installed-dev
	$(MAKE) $(AT_ONCE) ruff mypy imports bytecode docs
	$(PYTEST)

test-data: .venv/installed-dev
	$(PYTEST) -m public_data

ruff: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

mypy: .venv/installed-dev
	$(BIN)/mypy

imports: .venv/installed-dev
	$(BIN)/lint-imports

bytecode: .venv/installed-dev
	$(BIN)/python -m compileall -q src

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

surface: export PYTHONPATH := tests
surface: .venv/installed-dev
	$(BIN)/python -m support.surface

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	$(TOUCH) $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(TOUCH) $@ .venv/installed
