# This workflow has not yet been run. The tests have been run only on Linux with Python 3.11, by .ci/run.
name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  everything:
    name: Lint, manual, examples, installation and tests
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the package is also installed from git
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
        exclude:
          - {os: ubuntu-latest, python: "3.11"}  # the job above
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHONUTF8: "1"
    steps:
      - run: git config --global core.autocrlf false  # stored results are checked by their hashes
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[dev]"
      - run: healthsim verify configs
      - run: python -m pytest -q -n auto
