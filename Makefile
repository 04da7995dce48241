# Every target sets up what it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Old releases have wheels only for the oldest Python that we support.
OLDEST_PYTHON ?= python3.11
LOWEST := $(VENV)-lowest
# Every page is read again each time, so that no warning is forgotten. The scripts' results are kept in docs/gallery.
SPHINX := -m sphinx --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs

.PHONY: run test slow lowest newest lint bench docs pictures

run: $(VENV)/.product
	$(BIN)/wsnsim paper --out results/paper --force

test: $(VENV)/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

slow: $(VENV)/.tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

lowest: $(LOWEST)/.tools $(LOWEST)/.docs
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -W ignore::DeprecationWarning \
		-k "not million and not random_synchronous" \
		tests/lowest/main_job.py tests/exact tests/pinned \
		$(patsubst %,tests/system/test_%.py,notebook options platforms results sweeps)
	PYTHONPATH=$(LOWEST)/docs $(LOWEST)/bin/python $(SPHINX) build/site-lowest

newest:
	@set -e; python="$${NEWEST_PYTHON:-$$($(PYTHON) .ci/newest_python.py)}"; \
	if [ -z "$$python" ]; then echo "Skipped: found no Python newer than $$($(PYTHON) --version)."; exit; fi; \
	PYTEST_ADDOPTS="--strict-deprecations $$PYTEST_ADDOPTS" $(MAKE) test PYTHON="$$python" VENV=$(VENV)-newest

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

bench: $(VENV)/.product
	$(BIN)/python -m tests.benchmarks.measure

docs: $(VENV)/.docs
	$(BIN)/python docs/generate.py
	rm -rf build/site
	@echo "Building the site. After a change to wsnsim/, all of scenarios/ runs first, for some minutes."
	$(BIN)/python $(SPHINX) build/site
	$(BIN)/python docs/check.py build/site
	@echo "Open build/site/index.html"

pictures: $(VENV)/.product
	$(BIN)/python docs/pictures/draw.py

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.docs: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

# IPython 7.34 is Colab's.
$(LOWEST)/.tools: pyproject.toml tests/lowest/pins.py
	$(OLDEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest/pins.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/pins.txt --editable . \
		hypothesis ipykernel ipython==7.34.0 pytest pytest-xdist
	touch $@

# In a folder of their own: MyST needs a newer markdown-it-py than the lowest Rich allows.
$(LOWEST)/.docs: $(LOWEST)/.tools
	$(LOWEST)/bin/python tests/lowest/pins.py docs > $(LOWEST)/docs.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --no-warn-conflicts --requirement $(LOWEST)/docs.txt \
		--target $(LOWEST)/docs
	touch $@
