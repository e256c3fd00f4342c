PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint params pins

demo: $(INSTALLED)  ## retrain and forecast on the simulated sample
	@$(BIN)/shelfcast run --workspace workspace/demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup --quiet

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
