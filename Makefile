PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint bench docs

demo: $(VENV)/.demo
	@exec $(BIN)/nightflow demo

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 4 --dist worksteal

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/.dev
	$(BIN)/python -m telemetry.site.manual_page docs/site-file.md

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nightflow needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	@$(PIP) --editable ".[$*]"
	@touch $@
