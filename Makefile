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

# Makes the board of the suite $(1) in the folder $(2), with the entries from outside.
define board
	rm -rf $(2)
	$(BIN)/edgecache run --suite $(1) --jobs 2 --out $(2)
	set -e; set --; for entry in docs/entries/$(1)/*/; do \
		if [ -d "$$entry" ]; then $(BIN)/edgecache check "$$entry" --jobs 2; set -- "$$@" "$$entry"; fi; \
	done; $(BIN)/edgecache report $(2) "$$@"
endef

leaderboard: .venv/installed
	$(BIN)/edgecache download
	$(call board,core-v1,docs/core-v1)
	$(call board,standard-v2,docs/leaderboard)
	$(call board,shift-v1,docs/shift-v1)
	$(BIN)/python docs/make_gallery.py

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
