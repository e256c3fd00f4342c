PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST := .venv-lowest
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist loadgroup --quiet

.PHONY: demo compiled test test-services test-lowest test-portable lint params pins

demo: $(INSTALLED)  ## retrain and forecast on the simulated sample
	@$(BIN)/shelfcast run --workspace workspace/demo

# The tests start many processes, which under PYTHONDONTWRITEBYTECODE would each compile anew.
compiled: $(INSTALLED)
	@$(BIN)/python -m compileall -q src flows

test: compiled
	$(BIN)/pytest $(PYTEST_FLAGS) -m "not services"

test-services: compiled  ## the tests that start other programs, such as a scheduler or Dask
	$(BIN)/pytest $(PYTEST_FLAGS) -m services --dist loadfile

test-lowest: $(LOWEST)/.installed  ## the tests, with every dependency at its lower bound
	$(LOWEST)/bin/pytest $(PYTEST_FLAGS) -m "not services"
	$(LOWEST)/bin/pytest $(PYTEST_FLAGS) -m services --dist loadfile

test-portable: $(INSTALLED)  ## serve a registered model from a new environment, with no checkout
	$(BIN)/pytest --quiet tests/serving/new_environment.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

params: $(INSTALLED)  ## regenerate params.yaml and dvc.yaml after a change to settings or stages
	$(BIN)/python -m shelfcast.settings.template > params.yaml
	$(BIN)/python -m shelfcast.commands.dvc_template > dvc.yaml

pins:  ## pin what is installed; a local suffix such as +cpu would tie the pins to one index
	$(BIN)/pip list --format freeze --exclude shelfcast --exclude pip --exclude setuptools \
		| sed 's/+.*//' > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Shelfcast needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

# Each `name>=version` becomes an exact pin, so bounds that cannot be installed together fail.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | sed 's/\[[a-z]*\]//' \
		| grep -Eo '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/bounds.txt \
		--editable '.[dev]'
	@touch $@
