name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # The tests of the solvers, the files and the sweeps, which need no built book and no browser.
  CORE_TESTS: >-
    tests/release
    tests/srclib
    tests/srcbook/files
    tests/srcbook/publishing/test_charts.py
    tests/srcbook/publishing/test_cluster.py
    tests/srcbook/publishing/test_earlier_sweeps.py
    tests/srcbook/publishing/test_plan.py
    tests/srcbook/publishing/test_status.py
    tests/srcbook/publishing/test_sweep.py
    tests/srcbook/publishing/test_sweep_interrupted.py

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/run

  systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest]
        python: ["3.11", "3.14"] # the oldest and the newest that the pins have wheels for
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --constraint constraints.txt --editable ".[test]"
      - run: python -m pytest --numprocesses 2 ${{ env.CORE_TESTS }}

  windows:
    runs-on: windows-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      # The README's lines. Each is a step, since PowerShell goes on after a command that fails.
      - run: python -m venv .venv
      - run: .venv\Scripts\python -m pip install --constraint constraints.txt --editable ".[test]"
      - run: .venv\Scripts\srclib book
      - run: .venv\Scripts\python -m pytest --numprocesses 2

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - name: Install the lowest declared versions, and test tools that fit them
        run: |
          uv pip compile pyproject.toml --resolution lowest-direct \
            --extra dask --extra fast --extra mri --output-file lowest.txt
          uv venv
          uv pip install --constraint lowest.txt --editable ".[test]"
      - run: .venv/bin/python -m pytest --numprocesses 2 ${{ env.CORE_TESTS }}

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v3
        with:
          environment-file: environment.yml
      - run: srclib book
        shell: bash -el {0} # a login shell, which activates the environment
