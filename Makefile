PYTHON ?= python3
BIN := .venv/bin
# Each command installs only what it needs: the package, or that with an extra of pyproject.toml.
PLAIN := .venv/.ready
WITH_LAB := .venv/.ready-lab
READY := .venv/.ready-dev

REPORTS := $(basename $(notdir $(filter-out %.full.yaml,$(wildcard reports/*.yaml))))
LAB := lab

.PHONY: report reports docs lab test test-browser validate bench lint install

report: $(PLAIN)  ## Execute the cross-validation notebook into out/
	$(BIN)/oncho report cross-validation -f reports/cross-validation.yaml --out out

reports: $(PLAIN)  ## Rebuild every report in reports/, their index and the validation page
	for name in $(REPORTS); do \
		$(BIN)/oncho report $$name -f reports/$$name.yaml --out reports || exit; \
	done
	$(BIN)/python -m sim.reports.overview reports docs

docs: .venv/.ready-docs  ## Build the manual as a site, in out/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env -c docs . out/docs

lab: $(WITH_LAB)  ## Open JupyterLab on your own copies of the notebooks, which are never overwritten
	@mkdir -p $(LAB)
	@for source in notebooks/*.ipynb; do \
		[ -e $(LAB)/$${source##*/} ] || cp $$source $(LAB); \
	done
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab --allow-root \
		--LabApp.default_url=/lab/tree/lab/start-here.ipynb $(LAB_FLAGS)

test: $(READY)  ## The tests
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-browser: $(READY)  ## The explorer and the forecast's page in Chromium, which this installs if need be
	.ci/install-chromium
	$(BIN)/pytest -q -m browser tests

validate: $(READY) docs  ## The long checks, among them the manual's links and every platform's wheels
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

bench: $(READY)  ## Print timings; docs/performance.md says how to add the peers
	$(BIN)/python -m tests.benchmarks.timings

lint: $(READY)  ## Style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(READY)  ## Set up .venv for all of these, and nothing more

# Wheels only, so that an older system takes an older version and builds nothing.
# pip would compile the libraries on one core, with all their tests, which doubles the wait.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: -c constraints.txt -e
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(PLAIN): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(COMPILE)
	touch $@

.venv/.ready-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	$(COMPILE)
	touch $@ $(PLAIN)
