PYTHON ?= python3
TESTS ?= not server and not slow
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: run test test-all test-kubernetes lint docs examples

run: .venv/installed
	$(BIN)/flarepile run quick
	@echo "For the paper's full ensemble (one to five minutes on two cores): $(BIN)/flarepile run paper"

# Idle BLAS threads would spin, and take time from the other tests.
test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "$(TESTS)"

# Tests whose server is missing are skipped. .ci/run provides them all.
test-all:
	$(MAKE) test TESTS=

# These are skipped unless they run under .ci/kubernetes.
test-kubernetes: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest tests/ensemble/clusters/kubernetes/test_real_servers.py

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/installed-dev
	$(BIN)/mkdocs build

# The notebooks write result folders, so they are run as copies.
examples: .venv/installed-dev
	copies=$$(mktemp -d) && trap 'rm -rf "$$copies"' EXIT && cp examples/*.ipynb "$$copies" && \
		PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --timeout 600 "$$copies"/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch .venv/installed $@
