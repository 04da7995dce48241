# Every target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Old releases have wheels only for the oldest Python that we support.
OLDEST_PYTHON ?= python3.11
LOWEST := $(VENV)-lowest

.PHONY: run test lowest lint bench docs

run: $(VENV)/.product
	$(BIN)/wsnsim paper --out results/paper --force

test: $(VENV)/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lowest: $(LOWEST)/.tools
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -W ignore::DeprecationWarning \
		-k "not million and not random_synchronous" \
		tests/lowest/main_job.py tests/exact $(patsubst %,tests/system/test_%.py,notebook options platforms results sweeps)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

bench: $(VENV)/.product
	$(BIN)/python -m tests.benchmarks.measure

docs: $(VENV)/.product
	$(BIN)/python docs/generate.py

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# IPython 7.34 is Colab's.
$(LOWEST)/.tools: pyproject.toml tests/lowest/pins.py
	$(OLDEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest/pins.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/pins.txt --editable . \
		hypothesis ipykernel ipython==7.34.0 pytest pytest-xdist
	touch $@
