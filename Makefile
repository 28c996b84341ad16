PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow lint docs leaderboard

demo: .venv/installed
	@$(BIN)/edgecache demo

test: .venv/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: .venv/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html"

leaderboard: .venv/installed
	$(BIN)/edgecache download
	rm -rf docs/leaderboard docs/shift-v1
	$(BIN)/edgecache run --suite standard-v2 --jobs 2 --out docs/leaderboard
	$(BIN)/edgecache report docs/leaderboard
	$(BIN)/edgecache run --suite shift-v1 --jobs 2 --out docs/shift-v1
	$(BIN)/edgecache report docs/shift-v1

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "EdgeCache needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable '.[agents,cluster,contrib,multiagent,test,docs,dev]'
	touch $@
