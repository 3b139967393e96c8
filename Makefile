PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Passed to uv. "--resolution lowest-direct" installs the lowest versions that pyproject.toml allows.
INSTALL := --compile-bytecode
# Passed to pytest, such as TESTS=tests/inputs.
TESTS :=

.PHONY: demo test lint bench

demo: $(VENV)/.ready
	$(BIN)/monospill demo

# A worker that runs out of tests takes half of the other's. Each keeps to one thread, so they do not fight for cores.
test: $(VENV)/.ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(TESTS)

lint: $(VENV)/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.ready
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.analyze million speed
	$(BIN)/python -m benchmarks.store
	$(BIN)/python -m benchmarks.limits
	$(BIN)/python -m benchmarks.inputs

# `venv` keeps the interpreter of an environment that exists, so one made by another Python is cleared first.
$(VENV)/.ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("monospill needs Python 3.11 or later, " \
		"and $(PYTHON) is %d.%d. Name another, as in: make PYTHON=python3.13" % sys.version_info[:2])'
	@test "$$($(BIN)/python -V 2>&1)" = "$$($(PYTHON) -V)" || $(PYTHON) -m venv --clear --without-pip $(VENV)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet $(INSTALL) --python $(BIN)/python --editable ".[dev]"
	touch $@
