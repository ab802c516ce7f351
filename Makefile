# Each target sets up .venv from the pinned versions, then calls a command that works without make.
# The README has the commands for Windows.
PYTHON ?= python3
# `make book FAST=no` installs neither the extra `fast` nor `mri`, whose SigPy needs Numba too.
FAST ?= yes
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: book install test lint bench lock clean

book: install
	$(BIN)/srclib book

install: .venv/has-book $(if $(filter no,$(FAST)),,.venv/has-fast)

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses 2

lint: .venv/has-test node_modules/.package-lock.json
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	npm run --silent lint

bench: .venv/has-bench
	$(BIN)/python -m benchmarks

# Needs uv. Pins that still satisfy pyproject.toml are kept.
lock:
	uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file constraints.txt

clean:
	rm -rf _build

# Where Numba has no wheels, as on Intel macOS, the book is built without these extras.
.venv/has-fast: .venv/has-book
	$(INSTALL) ".[fast,mri]" --only-binary ducc0,llvmlite,numba && touch $@ || \
		echo "Going on without the extras 'fast' and 'mri', which could not be installed." >&2

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --no-audit --no-fund

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14) and \
		"The pinned versions need Python 3.11 to 3.14. Name one, as in: make book PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }
