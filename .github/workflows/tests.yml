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
    container: python:3.11-bookworm  # the outside programs go by Debian's names
    timeout-minutes: 30
    env:
      MCACORE_WITHOUT_SHARED: "1"  # others' recordings are not ours to publish
    steps:
      - uses: actions/checkout@v4
      - run: .ci/packages
      - run: python3 tests/run.py
