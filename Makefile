# Each target does all the set-up that it needs.
PYTHON ?= python3
BIN := .venv/bin
# What depends on the server's version: pgRouting's answers, the planner's choices, snapshots and every public function.
SEARCH_TESTS := tests/trip/test_search.py tests/trip/test_prepared.py tests/trip/test_areas.py tests/trip/test_answers.py \
	tests/sql/test_catalog.py tests/store/test_snapshots.py tests/store/test_set_ups.py tests/flows/test_sharing.py \
	tests/flows/test_catchments.py::test_limits_and_private_roads_hold \
	tests/flows/test_flows.py::test_a_road_that_is_cut_at_new_places_shows_no_change

.PHONY: install demo test test-newest lint test-tools benchmark-tools

install: .venv/installed
	@sh db/install.sh

demo: install
	$(BIN)/pgeco demo -o pgeco-demo

test: test-tools .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal

# Searches and routes on conda-forge's newest PostgreSQL, PostGIS and pgRouting. It needs micromamba.
# The server is not kept in the clone, since root runs it as another account, which may not be able to get there.
NEWEST ?= /var/tmp/pgeco-newest-$(shell id -u)
test-newest: .venv/installed-dev
	micromamba create --quiet --yes --prefix $(NEWEST) --override-channels --channel conda-forge postgresql postgis pgrouting
	$(BIN)/pytest -n auto --dist worksteal --server $(NEWEST)/bin $(SEARCH_TESTS)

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
