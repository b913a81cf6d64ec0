# Every target sets up .venv on first use, and needs only Python 3.11 or later and make.
PYTHON ?= python3
SURVEY ?= incheon
BIN := .venv/bin
# Many containers set this. Each process that a test starts would then compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

# A name under surveys/, or a path. Values reach the shell as variables, so spaces and quotes in
# them stay text.
export SURVEY VOYAGE OUT SPACING METHOD MARGIN DRIFT MAX_BYTES FORMAT STRICT
find = "$$(if [ -e "surveys/$(1)" ]; then echo "surveys/$(1)"; else echo "$(1)"; fi)"
survey = $(call find,$$SURVEY)
# The folder that `asfmap map` chooses for the survey.
folder = "$${OUT:-$$($(BIN)/python -m asfmap.cli.destination $(survey))}"

.PHONY: help map export assess test test-slow test-newest docs release check format bench clean

help:
	@echo "make map     make the maps: SURVEY=incheon SPACING=500m METHOD=kriging MARGIN=2km DRIFT=auto OUT= STRICT="
	@echo "make export  write receiver.asfm from that map: SURVEY= SPACING= MAX_BYTES= FORMAT= STRICT= OUT="
	@echo "make assess  map SURVEY with a 12 km margin, and judge it on VOYAGE (default SURVEY-voyage)"
	@echo "make test    run the tests"
	@echo "make test-slow  run the calibrations on many surveys, and the QGIS, browser and Dask tests"
	@echo "make test-newest  run the tests on a new Python, with deprecations as errors: NEWEST='>=3.13'"
	@echo "make docs    build the manual in build/site, and run its examples and its notebook"
	@echo "make release test installed copies, and the lowest versions of the libraries"
	@echo "make check   run ruff, mypy and import-linter"
	@echo "make format  format the code"
	@echo "make bench   measure accuracy, time and memory: BENCH='figures peers harbour scaling'"
	@echo "             and the slower ones: BENCH='verdict calibration years fleet wide national watch decoder integrity'"
	@echo "make clean   remove the environment and caches; outputs/ stays"

map: .venv/run
	@$(BIN)/asfmap map $(survey) $${OUT:+--out "$$OUT"} $${SPACING:+--spacing "$$SPACING"} \
		$${METHOD:+--method "$$METHOD"} $${MARGIN:+--margin "$$MARGIN"} $${DRIFT:+--drift "$$DRIFT"} \
		$${STRICT:+--strict}

export: .venv/run
	@map=$(folder) && { [ -e "$$map/map.nc" ] || $(BIN)/asfmap map $(survey) --out "$$map"; } && \
		$(BIN)/asfmap export "$$map" --out "$$map/receiver.asfm" \
		$${SPACING:+--spacing "$$SPACING"} $${MAX_BYTES:+--max-bytes "$$MAX_BYTES"} \
		$${FORMAT:+--format "$$FORMAT"} $${STRICT:+--strict}

assess: MARGIN := $(or $(MARGIN),12km)
assess: map
	@$(BIN)/asfmap assess $(folder) $(call find,$${VOYAGE:-$${SURVEY%/}-voyage})

test: .venv/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# NEWEST is a Python's path, or a version for uv to find. The libraries are the newest of the day.
NEWEST ?= >=3.13
test-newest: .venv/dev
	@$(BIN)/uv venv --quiet --clear --python '$(NEWEST)' .venv/newest
	@$(BIN)/uv pip install --quiet --python .venv/newest/bin/python --editable '.[dev]'
	@.venv/newest/bin/python --version
	PYTHONWARNINGS=error::DeprecationWarning,error::FutureWarning \
		.venv/newest/bin/pytest -q -n 2 --dist worksteal -m "not slow"

docs: .venv/docs
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build -q -E -W -n -c docs -d build/doctrees . build/site
	$(BIN)/pytest -q -n 2 tests/manual

LOWEST := .venv/lowest/bin/python
release: .venv/dev .venv/lowest/ready
	$(BIN)/pytest -q -n 2 tests/release
	$(LOWEST) -m asfmap -q map surveys/incheon --strict --out build/lowest
	$(LOWEST) -m pytest -q -n 2 --dist loadfile tests/jobs/test_init.py tests/jobs/test_workers.py \
		tests/maps/test_netcdf.py tests/receiver/test_format.py tests/survey/test_toml_file.py \
		tests/receiver/test_bundle.py::test_version_1_still_opens tests/test_compatibility*.py \
		tests/test_windows.py tests/test_usage.py tests/test_progress.py \
		tests/storage/test_folder_lock.py --disable-warnings

check: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: .venv/dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

BENCH ?= figures peers harbour scaling
bench: .venv/bench
	@for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name || exit; done

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find asfmap benchmarks tests -name __pycache__ -prune -exec rm -rf {} +

.venv/run: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "asfmap needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Setting up .venv; this takes a minute, once." >&2
	@[ -x $(BIN)/pip ] || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/dev .venv/docs .venv/bench: .venv/%: .venv/run
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

.venv/lowest/ready: .venv/dev
	@$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	@$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[dask]'
	@$(BIN)/uv pip install --quiet --python $(LOWEST) filelock hypothesis pytest pytest-xdist
	@touch $@
