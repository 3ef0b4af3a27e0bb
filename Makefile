# Every target sets up what it needs in a local virtual environment.
# For another Python: make test PYTHON=python3.13 VENV=.venv-3.13

PYTHON ?= python3
VENV ?= .venv
JOBS ?= -1
BIN := $(VENV)/bin
STUDIES := $(basename $(notdir $(wildcard benchmarks/study_*.py)))
BENCHES := bench_speed bench_scaling bench_groups

# The work is parallel over processes, where more threads only get in each other's way.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow test-oldest test-package lint docs outputs
.PHONY: bench $(BENCHES) study $(STUDIES)

demo: $(VENV)/.base
	@$(BIN)/lqestim demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n auto -m slow

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest_versions.py > .venv-oldest/constraints.txt
	PIP_CONSTRAINT=.venv-oldest/constraints.txt $(MAKE) test VENV=.venv-oldest

test-package:
	PYTHON=$(PYTHON) bash .ci/check_package

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each benchmark and each study rewrites its own page in docs/studies/.
bench: $(BENCHES)

$(BENCHES): bench_%: $(VENV)/.bench
	$(BIN)/python -m benchmarks.publish $*

study: $(STUDIES)

$(STUDIES): $(VENV)/.base
	$(BIN)/python -m benchmarks.publish $@ --jobs $(JOBS)

docs: $(VENV)/.docs
	rm -rf build/site docs/reference/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

outputs: $(VENV)/.dev
	$(BIN)/python docs/transcripts.py
	$(BIN)/python docs/images/make_overview.py
	$(BIN)/python notebooks/execute.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
