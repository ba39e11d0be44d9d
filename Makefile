PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A strict editable install links each file into build/ under its import name, which editors and mypy can follow.
INSTALL := $(BIN)/pip install -q --config-settings editable_mode=strict -e
# Its name changes with the list of files, so the links are made again when one is added, moved or removed.
SOURCES := $(shell find api applied reports solver theory tools -type f | grep -E '\.(py|toml|j2|css|js|v)$$' | sort)
LINKS := build/.links-$(firstword $(shell echo $(SOURCES) | cksum))

.PHONY: venv docs tutorials report report-full proofs test quick lint wheel-check results clean

report: $(LINKS)
	$(BIN)/rankstage report --out report

report-full: $(LINKS)
	$(BIN)/rankstage report --full --out report

proofs: $(LINKS)
	$(BIN)/rankstage verify --kernel

# The manual, as site/index.html. It runs the tutorials and the examples, and any warning fails it.
docs: $(VENV)/.docs
	rm -rf site docs/gallery docs/tutorials/fresh
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site

# Writes today's output and figures into the tutorials. Read the diff, since the text around them may be outdated.
tutorials: $(VENV)/.docs
	$(BIN)/python docs/extensions/tutorials.py docs/tutorials/*.md

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4

# The theory and the paper's solver, without the tests that are marked slow.
quick: $(VENV)/.test
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow" tests/theory tests/solver tests/reports/experiments tests/api/test_study.py tests/api/test_study_bench.py tests/api/test_stepping.py

venv: $(VENV)/.test $(VENV)/.lint

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p rankstage
	$(BIN)/lint-imports --no-cache
	.ci/check-layout
	$(BIN)/pyright --pythonpath $(BIN)/python

wheel-check: $(VENV)/.lint
	.ci/check-wheel $(abspath $(BIN))/python

# Refreshes the committed figures and tables. It needs Coq.
results: $(LINKS)
	$(BIN)/rankstage report --full --kernel --out report
	rm -rf reports/results && mkdir reports/results
	cp report/*.png report/*.csv report/*.md reports/results

clean:
	rm -rf $(VENV) build dist report site docs/gallery docs/tutorials/fresh *.egg-info

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(LINKS): pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) .
	rm -f build/.links-*
	touch $@

$(VENV)/.test: pyproject.toml | $(LINKS)
	$(INSTALL) ".[test]"
	touch $@

$(VENV)/.lint: pyproject.toml | $(LINKS)
	$(INSTALL) ".[benchmark,cluster,lint]"
	touch $@

$(VENV)/.docs: pyproject.toml | $(LINKS)
	$(INSTALL) ".[docs]"
	touch $@
