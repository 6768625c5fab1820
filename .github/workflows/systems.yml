# Runs every check on Linux. On each system, installs the wheel as a user would and runs a sweep.
name: Systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # As root on Debian, .ci/run installs Chromium, TeX and Octave for the tests that need them.
    container:
      image: python:3.11-bookworm
      # Ray keeps its objects in shared memory, and the tests check that ended processes are gone.
      options: --shm-size 4g --init
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # The clone belongs to the runner's user, and the tests have a home folder of their own.
      - run: git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  wheel:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: pipx run build --wheel
      - uses: actions/upload-artifact@v6
        with:
          name: wheel
          path: dist/*.whl

  sweep:
    needs: wheel
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    env:
      # Plain numba would otherwise hide a failure of hapc's own compiler.
      HAPC_COMPILER: own
    steps:
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v7
        with:
          name: wheel
          path: dist
      - run: python -m pip install dist/*.whl
      - name: Sweep with Ray and without
        run: |
          hapc init
          hapc sweep sweep.yaml draws=50 solver=passive,sca,exact-dynamic --out on-ray
          hapc sweep sweep.yaml draws=50 solver=passive,sca,exact-dynamic --out alone --no-ray
      - name: Merge, which refuses rows that differ, and plot
        run: |
          hapc merge on-ray alone --out both
          hapc plot both --out rate.pdf
          test -s rate.pdf
