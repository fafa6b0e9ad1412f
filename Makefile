# Each target first sets up what it needs in .venv. SUITESPARSE=no leaves the system's packages alone.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: help demo test lint docs snippets installs lowest newest setup clean
.NOTPARALLEL:

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-9s %s\n", $$1, $$2}' Makefile

demo: $(VENV)/.base ## sample from a model, fit it and verify its factorizations
	$(BIN)/hier-sparse demo

test: $(VENV)/.test ## run the tests; ARGS go to pytest
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.dev ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev ## build the manual into site/
	$(BIN)/mkdocs build --strict

snippets: $(VENV)/.dev ## run the code of the README and the manual, and every example
	$(BIN)/python .ci/snippets.py $(ARGS)

installs: ## install from a wheel, an sdist and a git URL, with and without CHOLMOD, and run each
	$(PYTHON) .ci/installs.py packages

lowest: ## run the tests on the oldest dependencies that pyproject.toml allows
	$(PYTHON) .ci/installs.py lowest $(ARGS)

newest: ## run the tests on the newest Python at hand and the newest dependencies; deprecations fail
	$(PYTHON) .ci/installs.py newest $(ARGS)

setup: ## set up everything for development, and try CHOLMOD again
	$(PYTHON) .ci/environment.py $(VENV) dev
	@touch $(VENV)/.base $(VENV)/.test $(VENV)/.dev

clean: ## remove the environment and all that was built
	rm -rf .venv build dist site *.egg-info .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/.base: pyproject.toml
	$(PYTHON) .ci/environment.py $(VENV)
	@touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml
	$(PYTHON) .ci/environment.py $(VENV) $*
	@touch $(VENV)/.base $(VENV)/.test $@
