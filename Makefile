# Every target sets up what it needs in a local virtual environment.
# Measured tables are optional: make bench SOILS=soils.csv WAVES=waves.txt
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python
SOILS_OPTION = $(if $(SOILS),--soils "$(SOILS)")
WAVES_OPTION = $(if $(WAVES),--waves "$(WAVES)")
QUICK_OPTION = $(if $(QUICK),--quick)
# A quick run must never replace the published figures.
RESULTS = $(if $(QUICK),build/quick,doc/results)
PAPER = $(if $(QUICK),build/quick,build/paper)
PAPER_OPTIONS = --out $(PAPER) $(QUICK_OPTION)
BENCH_OPTIONS = --out $(RESULTS) $(QUICK_OPTION)

.PHONY: demo test lint doc paper bench install-check
.PRECIOUS: $(VENV)/%.installed .venv-%/pinned

demo: $(VENV)/studies.installed
	$(RUN) python/demo.py

test: $(VENV)/test.installed
	OMP_NUM_THREADS=1 $(RUN) -m pytest --numprocesses 2

# The tests again, on the versions that a file in .ci pins: test-oldest, test-openturns-1.27.
test-%: .venv-%/pinned
	OMP_NUM_THREADS=1 .venv-$*/bin/python -m pytest --numprocesses 2

lint: $(VENV)/lint.installed
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

doc: $(VENV)/doc.installed
	$(RUN) -m sphinx --fail-on-warning --quiet doc build/html
	@echo "The manual is in build/html/index.html"

paper: $(VENV)/studies.installed
	$(RUN) python/paper_laws.py $(PAPER_OPTIONS)
	$(RUN) python/paper_soils.py $(PAPER_OPTIONS)
	$(RUN) python/paper_screening.py $(PAPER_OPTIONS)

bench: paper
ifdef SOILS
	$(RUN) python/paper_soils.py $(PAPER_OPTIONS) --data "$(SOILS)"
	$(RUN) python/paper_screening.py $(PAPER_OPTIONS) --data "$(SOILS)"
endif
	$(RUN) python/benchmarks/accuracy.py $(BENCH_OPTIONS) $(SOILS_OPTION) $(WAVES_OPTION)
	$(RUN) python/benchmarks/intervals.py $(BENCH_OPTIONS)
	$(RUN) python/benchmarks/speed.py $(BENCH_OPTIONS)
	$(RUN) python/calibration.py $(BENCH_OPTIONS) $(SOILS_OPTION)
ifndef QUICK
	for table in $(RESULTS)/paper_*.csv; do \
		[ ! -f $(PAPER)/$${table##*/} ] || cp $(PAPER)/$${table##*/} $$table; done
endif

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
