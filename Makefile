PYTHON ?= python3
BIN := .venv/bin
# uv installs several times faster, but does not read pip's settings, so pip stands behind it.
install = { $(BIN)/python -m pip install --quiet --disable-pip-version-check uv \
  && UV_SYSTEM_CERTS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python -e '$1'; } \
  || $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -e '$1'
# Few of the installed modules are ever imported, so each is compiled on first use, and kept.
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(CURDIR)/.julia-conda/bin:$(PATH)
PYTEST := $(BIN)/pytest -q -n 2 --dist loadgroup

.PHONY: demo test quick lint docs benchmarks julia

demo: .venv/.package
	$(BIN)/floquet-py quench --eta pi/3 --lam 1 --steps 150 --plot quench.png

test: .venv/.dev julia
	$(PYTEST)

quick: .venv/.dev julia
	$(PYTEST) -m 'not slow'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

benchmarks: .venv/.benchmarks
	$(BIN)/python benchmarks/equal_chi.py

# Use the Julia that the package finds, or else conda-forge's; failing both, its tests skip.
julia: .venv/.dev
	@$(BIN)/python -c 'from floquet_py._julia.locate import *; check_version(find_installation().executable)' 2>/dev/null \
	  || micromamba create --yes --quiet --prefix ./.julia-conda --channel conda-forge 'julia=1.12' \
	  || echo "No Julia: its tests will be skipped."

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.package: pyproject.toml juliapkg.json | $(BIN)/python
	$(call install,.)
	touch $@

.venv/.dev .venv/.benchmarks: .venv/.%: pyproject.toml juliapkg.json | $(BIN)/python
	$(call install,.[$*])
	touch $@ .venv/.package
