PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST_TESTS := tests/scenario tests/traces tests/test_cli.py tests/link/test_timeline.py tests/plugin/designs/test_paper.py \
	tests/store/test_folder.py tests/campaign/test_executors.py tests/report/test_page.py

.PHONY: demo test test-lowest lint bench docs

demo: $(VENV)/.installed
	$(BIN)/crbeam run speeding

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2

# In an environment of its own, as in: make test-lowest VENV=/tmp/lowest. The oldest wheels need Python 3.11 or 3.12.
test-lowest: $(BIN)/pip
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/lowest.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(VENV)/numba $(BIN)/python -m pytest -n 2 $(LOWEST_TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The site is written to build/site. Any warning, such as a broken link or anchor, is an error.
# Its search needs a server, such as: .venv/bin/zensical serve
docs: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	$(BIN)/zensical build --clean --strict

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crbeam needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg pyproject.toml | $(BIN)/pip
	@echo "Installing crbeam into $(VENV); the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.installed
