PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint paper benchmark example

demo: .venv/installed
	$(BIN)/kingen build burgers -o build/burgers
	$(BIN)/kingen run burgers --times 0:0.5:6 --plot build/burgers.png

test: .venv/installed
	$(BIN)/pytest -n auto -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -n auto -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: .venv/installed
	$(BIN)/python -m benchmarks.paper

benchmark: .venv/installed
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.sweep

example: .venv/installed
	$(BIN)/kingen build burgers -o build/burgers
	cp build/burgers/burgers.pyx generated/burgers/

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
