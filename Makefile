# Every target sets up what it needs in a local virtual environment.
# Measured tables are optional: make bench SOILS=soils.csv WAVES=waves.txt VFSMOD=runs.csv PORTS=ports.csv
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python
PYTEST = -m pytest --numprocesses 2 --dist worksteal
SCRIPT = PYTHONPATH=python $(RUN) -m
VFSMOD_OPTION = $(if $(VFSMOD),--vfsmod "$(VFSMOD)")
SOILS_OPTION = $(if $(SOILS),--soils "$(SOILS)")
WAVES_OPTION = $(if $(WAVES),--waves "$(WAVES)")
PORTS_OPTION = $(if $(PORTS),--ports "$(PORTS)")
QUICK_OPTION = $(if $(QUICK),--quick)
# A quick run must never replace the published figures.
RESULTS = $(if $(QUICK),build/quick,doc/results)
IMAGES = $(if $(QUICK),build/quick,doc/images)
PAPER = $(if $(QUICK),build/quick,build/paper)
PAPER_OPTIONS = --out $(PAPER) $(QUICK_OPTION)
BENCH_OPTIONS = --out $(RESULTS) $(QUICK_OPTION)

.PHONY: demo test lint doc notebooks test-long paper bench install-check
.NOTPARALLEL:
.PRECIOUS: $(VENV)/%.installed .venv-%/pinned

demo: $(VENV)/studies.installed
	$(RUN) python/demo.py

test: $(VENV)/test.installed
	OMP_NUM_THREADS=1 $(RUN) $(PYTEST) -m "not long"

# Whole studies: the gallery with its solutions and notebooks, the demo, the levels of the screenings, and the slowest checks.
test-long: $(VENV)/test.installed
	OMP_NUM_THREADS=1 $(RUN) $(PYTEST) -m long
	OMP_NUM_THREADS=1 $(RUN) -m pytest doc/solutions.rst -o doctest_optionflags="ELLIPSIS NORMALIZE_WHITESPACE NUMBER"

# The tests again, long ones too, on the versions that a file in .ci pins: test-oldest, test-openturns-1.27.
test-%: .venv-%/pinned
	OMP_NUM_THREADS=1 .venv-$*/bin/python $(PYTEST)

lint: $(VENV)/lint.installed
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

doc: $(VENV)/doc.installed
	$(RUN) -m sphinx --fail-on-warning doc build/html
	@echo "The manual is in build/html/index.html"

notebooks: $(VENV)/notebooks.installed
	$(RUN) python/notebooks.py

paper: $(VENV)/studies.installed
	$(SCRIPT) paper.laws $(PAPER_OPTIONS)
	$(SCRIPT) paper.soils $(PAPER_OPTIONS)
	$(SCRIPT) paper.screening $(PAPER_OPTIONS)
ifdef SOILS
	$(SCRIPT) paper.soils $(PAPER_OPTIONS) $(SOILS_OPTION)
	$(SCRIPT) paper.screening $(PAPER_OPTIONS) $(SOILS_OPTION)
endif

# A script fails if it misses a target. With make -k, the others still run.
bench: $(addprefix bench-,speed paper classes accuracy pairing table-peers scoreboard series aimed \
		views decisions samples intervals power levels columns indices plots)

bench-plots: $(VENV)/benchmarks.installed
	$(SCRIPT) benchmarks.plots --results $(RESULTS) --out $(IMAGES)

bench-paper: paper
ifndef QUICK
	cp $(PAPER)/paper_*.csv $(RESULTS)
endif

bench-table-peers: $(VENV)/$(if $(QUICK),studies,peers).installed
	$(SCRIPT) benchmarks.table_peers $(BENCH_OPTIONS) $(SOILS_OPTION) $(WAVES_OPTION)

bench-classes bench-accuracy bench-views bench-samples bench-intervals: DATA = $(SOILS_OPTION) $(WAVES_OPTION)
bench-columns: DATA = $(SOILS_OPTION) $(WAVES_OPTION) $(VFSMOD_OPTION)
bench-scoreboard bench-decisions: DATA = $(SOILS_OPTION) $(WAVES_OPTION) $(VFSMOD_OPTION) $(PORTS_OPTION)
bench-power: DATA = $(SOILS_OPTION) $(VFSMOD_OPTION)
bench-levels: DATA = $(SOILS_OPTION)
bench-speed bench-classes bench-accuracy bench-pairing bench-scoreboard bench-series bench-aimed \
		bench-views bench-decisions bench-samples bench-intervals bench-power bench-levels bench-columns bench-indices: $(VENV)/benchmarks.installed
	$(SCRIPT) benchmarks.$(@:bench-%=%) $(BENCH_OPTIONS) $(DATA)

install-check: $(VENV)/release.installed
	$(RUN) .ci/check_install.py

$(RUN):
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --editable ".[$*]"
	touch $@

.venv-%/pinned: pyproject.toml .ci/%.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --constraint .ci/$*.txt --editable ".[test]"
	touch $@
