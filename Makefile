# Every target sets up what it needs. Only Python 3.11 or later and make must be installed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
HEALTHSIM := $(BIN)/healthsim
DEMO := results/hip_replacement/demo

.PHONY: demo test lint verify docs bench figures install clean

demo: $(VENV)/installed  ## the hip replacement model: a PSA, its ICER table and a report
	$(HEALTHSIM) psa configs/hip_replacement.yaml --draws 500 --out $(DEMO) --quiet
	$(HEALTHSIM) cea $(DEMO) --wtp 20000
	$(HEALTHSIM) report $(DEMO) --wtp 20000

install: $(VENV)/installed  ## the command, as .venv/bin/healthsim

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

verify: $(VENV)/installed  ## every example against its published figures
	$(HEALTHSIM) verify configs/

docs: $(VENV)/installed-dev  ## the manual as a site, in site/; a broken link fails
	PYTHONPATH=docs $(BIN)/zensical build --strict --clean

bench: $(VENV)/installed  ## BENCH=--growth adds the large runs
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python benchmarks/run.py $(BENCH)
	$(BIN)/python benchmarks/real_jobs.py $(filter --growth,$(BENCH))

figures: $(VENV)/installed  ## the README's figures
	$(BIN)/python docs/draw_figures.py

clean:  ## leaves results/ alone
	rm -rf $(VENV) build dist site .cache .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "healthsim needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@$(BIN)/python -m compileall -q healthsim_cli
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@$(BIN)/python -m compileall -q healthsim_cli
	@touch $@ $(VENV)/installed
