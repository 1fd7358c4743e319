PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The peers hold NumPy back, so the benchmarks have an environment of their own.
BENCH = build/bench-venv

.PHONY: demo test test-oldest test-newest test-windows docs lint paper bench bench-quick clean

demo: $(VENV)/.core
	$(BIN)/python examples/clinic.py

test: $(VENV)/.dev
	$(BIN)/python -m compileall -q ordinal  # for the tests' many processes, if Python may not cache it
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

test-newest test-oldest test-windows: test-%: $(VENV)/.core
	$(BIN)/python .ci/elsewhere.py $*

paper: $(VENV)/.plot
	$(BIN)/python examples/paper.py build/paper

bench: $(BENCH)/.bench
	MRG32K3A_BACKEND=rust $(BENCH)/bin/python -m benchmarks
	$(BENCH)/bin/python -m benchmarks.headline

bench-quick: $(BENCH)/.bench
	$(BENCH)/bin/python -m benchmarks --quick

clean:
	rm -rf $(VENV) build dist

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.plot: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BENCH)/.bench: pyproject.toml
	$(PYTHON) -m venv $(BENCH)
	$(BENCH)/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@
