name: Long checks

# What is too slow for each change: every test under the sanitizers with each kernel, and fuzzing.
on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
  workflow_call:

permissions:
  contents: read

jobs:
  long:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: sanitize, os: ubuntu-24.04 }
          - { target: sanitize, os: ubuntu-24.04-arm }
          - { target: sanitize-threads, os: ubuntu-24.04 }
          - { target: fuzz, os: ubuntu-24.04 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: sudo apt-get update -qq && sudo apt-get install -qq --yes clang samtools
      - run: make "$TARGET"
        env:
          TARGET: ${{ matrix.target }}
