# juliacall and ITensors.jl, which `.ci/run` cannot have without Julia's package registry.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  current-julia:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", julia: "1.10" }
          # juliacall's pins allow Julia 1.12 only if Python has OpenSSL 3.5 or later.
          - { python: "3.13", julia: "1.11" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: julia-actions/setup-julia@v2
        with:
          version: ${{ matrix.julia }}
      - run: make lint
      - name: Use that Julia, and not one that juliapkg would pick
        run: echo "PYTHON_JULIAPKG_EXE=$(which julia)" >> "$GITHUB_ENV"
      - run: .venv/bin/floquet-py setup-julia
      - run: .venv/bin/floquet-py doctor
      - name: Tests through juliacall
        # Without xdist, whose workers need not run tests on their main thread.
        run: .venv/bin/pytest -q
        env:
          FLOQUET_PY_TEST_REQUIRE: julia,juliacall,itensors
      - name: Tests through the pipe
        run: .venv/bin/pytest -q tests/julia/test_julia.py
        env:
          FLOQUET_PY_JULIA_TRANSPORT: pipe
          FLOQUET_PY_TEST_REQUIRE: julia,itensors
