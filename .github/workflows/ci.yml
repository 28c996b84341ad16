# This workflow has not been run on GitHub. It calls the make targets that .ci/run calls locally.
# It has no public traces, so the tests that replay them skip.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        target: [lint, docs, test, test-slow]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install into .venv
        run: make .venv/installed
      - name: Install a browser, in which a test opens the HTML report
        if: startsWith(matrix.target, 'test')
        run: .venv/bin/playwright install --with-deps chromium
      - run: make ${{ matrix.target }}
