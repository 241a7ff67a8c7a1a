PYTHON ?= python3
BIN := .venv/bin
TYPING := build/typing/faultgraph

.PHONY: demo test lint bench clean

demo: .venv/installed
	$(BIN)/faultgraph case pump --report reports/pump.html

test: .venv/installed
	$(BIN)/pytest -q -n 2

# mypy and import-linter need the folders under their import name.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(TYPING)
	for part in api/*.py api/py.typed models translate engines cases ui; do ln -sfn "$$PWD/$$part" $(TYPING)/; done
	MYPYPATH=build/typing $(BIN)/mypy -p faultgraph
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache

bench: .venv/installed
	$(BIN)/pip install -q -e ".[bench]"
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

clean:
	rm -rf .venv build reports *.egg-info

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
