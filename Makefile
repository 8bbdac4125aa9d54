PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: report test validate bench lint install

report: $(READY)  ## Execute the cross-validation notebook into out/
	$(BIN)/oncho report cross-validation -f reports/cross-validation.yaml --out out

test: $(READY)  ## The tests
	$(BIN)/pytest -q -n auto --maxprocesses 4

validate: $(READY)  ## The long statistical checks
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

bench: $(READY)  ## Print timings; docs/performance.md says how to add the peers
	$(BIN)/python -m tests.benchmarks.timings

lint: $(READY)  ## Style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(READY)  ## Set up .venv and nothing more

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
