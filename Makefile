PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: report report-full test lint wheel-check results clean

report: $(VENV)/.base
	$(BIN)/rankstage report --out report

report-full: $(VENV)/.base
	$(BIN)/rankstage report --full --out report

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4

# mypy and the import checker cannot follow an editable install's folder mapping, so they read a built copy.
lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install -q --no-deps --target build/site .
	cd build/site && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p rankstage
	cd build/site && $(abspath $(BIN))/lint-imports --config $(CURDIR)/pyproject.toml --no-cache

wheel-check: $(VENV)/.lint
	.ci/check-wheel $(abspath $(BIN))/python

# Refreshes the committed figures and tables.
results: report-full
	rm -rf reports/results && mkdir reports/results
	cp report/*.png report/*.csv report/*.md reports/results

clean:
	rm -rf $(VENV) build dist report *.egg-info

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.test: $(VENV)/.base
	$(BIN)/pip install -q -e ".[test]"
	touch $@

$(VENV)/.lint: $(VENV)/.base
	$(BIN)/pip install -q -e ".[cluster,lint]"
	touch $@
