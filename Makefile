PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: cases test test-floors lint benchmarks

cases: $(VENV)/.main
	$(BIN)/python -m cases $(ARGS)

# The first command compiles the kernels once, rather than once in each worker.
test: $(VENV)/.test
	$(BIN)/bifurc diagram marik --vary V=1:8 > /dev/null
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# The tests again, with the oldest release of each dependency that setup.cfg allows. It needs Python 3.11 or 3.12.
test-floors:
	mkdir -p $(VENV)-floors
	sed -n 's/^    \([a-z-]*\)>=\(.*\)/\1==\2.*/p' setup.cfg > $(VENV)-floors/constraints.txt
	PIP_CONSTRAINT=$(VENV)-floors/constraints.txt $(MAKE) test VENV=$(VENV)-floors

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.test
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.main: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
