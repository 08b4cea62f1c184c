# Each target creates the environment that it needs. The peers in the bench extra get their own:
# they pin old packages, and add a hook that slows the start of every Python process.
PYTHON ?= python3
BIN := .venv/bin
BENCH := PYTHONPATH=tests $(BIN)/python

.PHONY: run test test-lowest lint docs bench league paper picture

run: .venv/installed
	$(BIN)/olpr run warehouse

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto $(ARGS)

test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -q -n auto $(ARGS)

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy plugins/olpr-example/olpr_example.py
	$(BIN)/lint-imports

bench: .venv/installed-dev .venv-bench/installed
	$(BENCH) tests/benchmarks/speed.py $(ARGS)

league: .venv/installed-dev
	$(BENCH) tests/benchmarks/league.py $(ARGS)
	$(BENCH) tests/benchmarks/optimal.py
	$(BENCH) tests/benchmarks/purchasing.py

paper: .venv/installed-dev
	$(BENCH) tests/benchmarks/paper.py $(ARGS)

picture: .venv/installed
	$(BIN)/python tests/benchmarks/picture.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/lowest.py >.venv-lowest/constraints.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/constraints.txt -e '.[test]'
	touch $@

.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q -e '.[bench]'
	touch $@
