# Each target does its own set-up, in .venv. Pass options as ARGS, such as: make demo ARGS="--web --controller"
PYTHON ?= python3
VENV ?= .venv
ROS ?= ros
BIN = $(VENV)/bin

.PHONY: demo test sweep lint bench

demo: $(VENV)/.demo
	@$(BIN)/capability-monitor compile
	@$(BIN)/capability-monitor demo $(ARGS)

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 -m "not sweep" $(ARGS)

sweep: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 -m sweep $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE

$(VENV)/.demo: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(ROS),web]'
	touch $@

$(VENV)/.test: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(ROS),test]' ruff mypy import-linter types-PyYAML
	touch $@

$(VENV)/.bench: $(VENV)/.test
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@
