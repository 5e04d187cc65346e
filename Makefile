PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip
INSTALL := $(PIP) install $(PIP_FLAGS) --quiet --disable-pip-version-check --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow test-all docs lint bench

demo: .venv/has-fedkb
	@$(BIN)/fedkb run -p data/library
	@echo
	@echo "Try next, after '. .venv/bin/activate':"
	@echo "  fedkb explain :I1 -p data/library                    why one individual is in conflict"
	@echo "  fedkb export report -o /tmp/report.html -p data/library"
	@echo "  fedkb sql 'SELECT * FROM repair' -p data/library     the tables"
	@echo "  fedkb ui -p data/library                             the lineage in Dagster"
	@echo "  fedkb init ../my-project --from FILE...              a project for your own data"

test: .venv/has-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/has-dev
	$(PYTEST) -m slow

test-all: .venv/has-dev
	$(PYTEST)

docs: .venv/has-dev
	$(BIN)/python -m tests.support.reference

lint: .venv/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m compileall -q fedkb_pipeline
	for name in scale head inference shapes memory hubs closure incremental truth curator links matching merged airports start startup queries ranges repairs reading syntaxes report; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-fedkb: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing fedkb into .venv, which takes a minute or two."
	@$(INSTALL) .
	@touch $@

.venv/has-dev .venv/has-bench: .venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ .venv/has-fedkb
