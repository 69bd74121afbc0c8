name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  everything:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: make test

  # What samtools answers, for the platforms that have no pysam: see tests/oracle.py.
  answers:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: make build/answers
      - uses: actions/upload-artifact@v7
        with:
          name: answers
          path: build/answers
          if-no-files-found: error
          retention-days: 1

  installed:
    needs: answers
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-2025, python: "3.13" }
          - { os: ubuntu-24.04, python: "3.14" }
          - { os: ubuntu-24.04, python: "3.15" }
          - { os: ubuntu-24.04, python: "3.14t" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      PILEUP_ANSWERS: ${{ github.workspace }}/build/answers
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v8
        with:
          name: answers
          path: build/answers
      - run: python -m pip install "pip>=25.1" .
      - run: python .ci/check_install.py
      - name: Run the tests on what was installed
        run: |
          source .ci/other_platforms.sh
          install_test_libraries "$(command -v python)"
          enter_copy_of_tests build/tests
          run_tests python
