# The README's test command.
name: tests

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    env:
      MCACORE_WITHOUT_SHARED: "1"  # others' recordings are not ours to publish
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo .ci/packages
      - run: python3 tests/run.py
