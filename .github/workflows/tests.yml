name: Tests

on:
  push:
  pull_request:
  # A library's new release can break glup while nothing here changes.
  schedule:
    - cron: "17 5 * * 1"

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        # The oldest that glup claims, and the newest stable one.
        python: ["3.11", "3.x"]
        include:
          - python: "3.x"
            warnings: error::DeprecationWarning,error::PendingDeprecationWarning,error::FutureWarning
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: python -m pip install .
      - run: glup demo
        env:
          PYTHONWARNINGS: ${{ matrix.warnings }}
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto
        env:
          PYTHONWARNINGS: ${{ matrix.warnings }}

  floors:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/floors
