PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-slow examples lint bench validate vignettes docs

$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.package

demo: $(VENV)/.package
	@$(BIN)/cobradose demo

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile -m "not examples and not slow"

test-slow: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile -m "slow"

examples: $(READY)
	$(BIN)/python -m pytest -q -n 2 -m examples

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(READY)
	$(BIN)/python -m validation $(ONLY)
	$(BIN)/python -m validation.page

vignettes: $(READY)
	$(BIN)/python vignettes/build.py $(ONLY)

docs: $(READY)
	$(BIN)/python -m tools.site
