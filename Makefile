# Each target does all the set-up that it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint test-tools benchmark-tools

install: .venv/installed
	@sh db/install.sh

demo: install
	$(BIN)/pgeco demo -o pgeco-demo

test: test-tools .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-tools: | $(BIN)/uv
	@sh db/install.sh --tests

benchmark-tools: .venv/installed-benchmarks
	@sh db/install.sh --benchmarks

$(BIN)/uv:
	@sh db/install.sh
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv

# The system's certificates let uv through a company's proxy.
INSTALL := UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --compile-bytecode --python .venv --editable

.venv/installed: pyproject.toml | $(BIN)/uv
	$(INSTALL) .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/uv
	$(INSTALL) '.[$*]'
	@touch $@
