# Each target sets up its own environment. Choose another with: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TASKS := $(PYTHON) tasks.py --venv $(VENV)
# Without cached bytecode, importing PyMC takes four times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest test-wheels test-fallback test-manual test-downloads test-entries lint
.PHONY: bench bench-rivals bench-hidden bench-sizes bench-files calibrate calibrate-options stress gallery gallery-check gallery-trial site clean

demo test:
	$(TASKS) $@

test-slow: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow

test-lowest: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow tests/runtime/test_platforms.py::test_the_lowest_versions

test-wheels: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow tests/runtime/test_platforms.py::test_wheels

test-fallback: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow tests/inference/test_routes.py -k 'beverton_holt or path'

test-manual: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow tests/test_docs.py tests/gallery/test_site.py

# Each entry's default fit and its program's density, apart from those in the quick tests. With SHARES=8, one eighth of
# them, chosen by the commit's hash.
ENTRIES := tests/dynamics/test_entries.py::test_the_example_converges_near_the_truth tests/program/test_density.py
test-entries: $(VENV)/.tools
	$(BIN)/python -m pytest -v -m slow $(ENTRIES) $(if $(SHARES),--shares=$(SHARES) --commit=$$(git rev-parse HEAD))

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format --force-filetype yaml CITATION.cff

# PyStan needs Python 3.12 and a C++ compiler.
bench: bench-rivals bench-hidden

bench-rivals: $(VENV)/.stan
	$(BIN)/python tests/benchmarks/rivals/run.py $(ONLY)

bench-hidden: $(VENV)/.stan
	$(BIN)/python tests/benchmarks/hidden/run.py $(PARTS)

bench-sizes: $(VENV)/.tools
	$(BIN)/python tests/benchmarks/rows.py
	$(BIN)/python tests/benchmarks/many.py
	$(BIN)/python tests/benchmarks/feeding.py
	$(BIN)/python tests/benchmarks/adapting.py
	$(BIN)/python tests/benchmarks/run.py

bench-files: $(VENV)/.tools
	$(BIN)/python tests/benchmarks/reading.py
	$(BIN)/python tests/benchmarks/limits.py

# The models of the original cards get more fits. A run resumes, and a model that fails stops no other.
CARDS := beverton_holt leslie_gower gjam_time lotka_volterra_predator_prey
CARDS += lotka_volterra_competition lotka_volterra_competition_discrete
# So does this one, whose first 50 data sets rank h unevenly even under their exact posteriors.
CARDS += crowley_martin
# In these, some parameter was covered in under 80% of the first 40 default fits, which are too few to tell.
NEAR_THE_LIMIT := allee beddington_deangelis gjam_time nicholson_bailey nicholson_blowflies
calibrate: $(VENV)/.product
	@failed=; for name in $(or $(ONLY),$$($(BIN)/zoo list | tail -n +2 | cut -d' ' -f1)); do \
		case " $(CARDS) " in *" $$name "*) fits=200;; *) fits=50;; esac; \
		case " $(NEAR_THE_LIMIT) " in *" $$name "*) defaults=120;; *) defaults=40;; esac; \
		$(BIN)/zoo calibrate $$name --fits $$fits --default-fits $$defaults --seed 1 --out gallery/$$name || failed="$$failed $$name"; \
	done; $(GALLERY) $(ONLY) && { test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }; }

calibrate-options: $(VENV)/.tools
	$(BIN)/python -m pytest -q -s -m slow tests/calibration/test_options.py

stress: $(VENV)/.product
	$(BIN)/python ../shared/stress/run.py defaults told
	$(BIN)/python ../shared/stress/real_series.py

# Real data come from ../shared where it exists, and are otherwise downloaded.
calibrate gallery gallery-trial site: export ZOO_DATA ?= $(abspath $(wildcard ../shared/data))

# Two at a time, as much of a page's work uses one core. The last call links the pages to each other.
GALLERY = $(BIN)/zoo gallery --fits build/gallery-fits
gallery: $(VENV)/.product
	echo $(or $(ONLY),$$($(BIN)/zoo list | tail -n +2 | cut -d' ' -f1)) | xargs -n 3 -P 2 $(GALLERY) $(if $(FORCE),--force)
	$(GALLERY) $(ONLY)

# Every page's notebook and program, or those of the models in ONLY. CI runs one of each.
DOWNLOADS := tests/gallery/test_notebooks.py::test_the_notebook_runs tests/program/test_running.py::test_the_program_runs
test-downloads: $(VENV)/.tools
	$(BIN)/python -m pytest -q -m slow -n 2 $(if $(ONLY),$(foreach test,$(DOWNLOADS),$(ONLY:%='$(test)[%]')),$(DOWNLOADS))

gallery-check: $(VENV)/.product
	$(BIN)/zoo gallery --check

# One page from nothing, away from the committed ones.
gallery-trial: $(VENV)/.product
	rm -rf build/gallery
	$(BIN)/zoo gallery exponential --out build/gallery
	$(BIN)/zoo gallery exponential --out build/gallery --check

site: $(VENV)/.tools
	$(BIN)/python website/build.py build

clean:
	rm -rf build .venv .venv-*

$(VENV)/.product $(VENV)/.tools $(VENV)/.stan: $(VENV)/.%: pyproject.toml
	$(TASKS) $*
