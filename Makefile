PYTHON ?= python3
BIN := .venv/bin
# Few of the installed modules are ever imported, so each is compiled on first use, and kept.
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(CURDIR)/.julia-conda/bin:$(PATH)

.PHONY: demo test lint docs benchmarks julia

demo: .venv/.package
	$(BIN)/floquet-py quench --eta pi/3 --lam 1 --steps 150 --plot quench.png

test: .venv/.dev julia
	$(BIN)/pytest -q -n 2 --dist loadgroup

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

.venv/.package: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/.dev .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(PIP) -e '.[$*]'
	touch $@ .venv/.package
