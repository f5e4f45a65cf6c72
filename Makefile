PYTHON ?= python3
VENV ?= .venv
NAME ?= iiot
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal

.PHONY: help scenario test stress lint bench paper clean

help:
	@echo "make scenario NAME=iiot   run a bundled scenario, a TOML file, or a script in scenarios/"
	@echo "make test                 run the quick tests"
	@echo "make stress               cross-examine random scenarios (ARGS=\"--count 2000\" for more), then run the long tests"
	@echo "make lint                 check style, types and the direction of imports"
	@echo "make bench                print the speed and memory ratios; ARGS=engines for one part, ARGS=limits for the limits"
	@echo "make paper                reproduce the paper's two experiments"

scenario: $(VENV)/.run
ifneq ($(wildcard scenarios/$(NAME).py),)
	@$(BIN)/python scenarios/$(NAME).py
else
	@$(BIN)/aos-simpy run "$(NAME)" --out "results/$$(basename "$(NAME)" .toml)" $(ARGS)
endif

test: $(VENV)/.dev
	$(PYTEST) -m "not long" $(ARGS)

stress: $(VENV)/.dev
	@PYTHONPATH=tests $(BIN)/python -m stress $(ARGS)
ifeq ($(filter --file% --help -h,$(ARGS)),)
	$(PYTEST) -m long
endif

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	@$(BIN)/python benchmarks/run.py $(ARGS)

paper: $(VENV)/.run
	@$(BIN)/python scenarios/paper_figures.py

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'aos_simpy needs Python 3.11 or later: make PYTHON=python3.12 ...')"
	$(PYTHON) -m venv $(VENV)

# ns.py is for one of the tutorial scripts.
$(VENV)/.run: setup.cfg | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	@$(BIN)/pip install --quiet --editable ".[fast,plot]" ns.py
	@touch $@

$(VENV)/.dev: $(VENV)/.run
	@$(BIN)/pip install --quiet --editable ".[fast,plot,cluster,test,lint]"
	@touch $@
