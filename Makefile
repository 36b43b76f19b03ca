# Data flows one way: experiments/NAME -> a file per run in build/ -> results/ -> paper_figures/.
# This file keeps to what macOS has: GNU Make 3.81 and POSIX tools.

PYTHON_ENV := .venv/bin/python
ENV := .venv/ready
NAMES := $(patsubst experiments/%/__main__.py,%,$(wildcard experiments/*/__main__.py))
# The longest goes first, so that `make -j2` does not end on one core.
NAMES := $(filter orders,$(NAMES)) $(filter-out orders,$(NAMES))

# What a simulation depends on, and what only its presentation does.
files = $(sort $(shell find -L $1 -name __pycache__ -prune -o -type f ! -name '.*' -print))
SOURCES := $(filter %.py %.c %.h,$(call files,zener))
REPORT := $(filter zener/report/% zener/style.py,$(SOURCES))
COMMAND := zener/__main__.py zener/cli/% zener/run/% zener/case/% zener/output/%
SOLVER := $(filter-out $(REPORT) $(COMMAND),$(SOURCES)) $(sort $(wildcard scripts/pins/*.lock))
presentation = $(wildcard experiments/$1/outputs.py experiments/published/*.csv)
computation = $(filter-out $(call presentation,$1),$(call files,experiments/$1))

export OMP_NUM_THREADS := 1
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDEXPANSION:
.PHONY: all quick check accept test slow lint reference bench env wheel help clean always test-packages $(NAMES)

# The new runs are compared as well as results/, which keeps a table that they agree with.
complete = $(PYTHON_ENV) -m zener.report compare --complete results/reference

all: paper_figures/report.md ## Regenerate results/ and paper_figures/, and compare with the baseline
	@$(complete) $(NAMES:%=results/%.csv) >/dev/null
	@$(complete) $(foreach name,$(NAMES),build/$(name)/$(name).csv)

quick: build/quick/report.md ## Tables and figures of the two coarsest levels, in build/quick/
	@echo "See $<"

check: $(NAMES:%=build/check/%.csv) ## Recompute the coarse levels, and compare with the baseline
	@$(PYTHON_ENV) -m zener.report compare results/reference $^

accept: $(NAMES:%=results/%.csv) ## Make the current results the baseline
	@mkdir -p results/reference
	cp $^ results/reference/

# These compile too many kernels for `make test`.
SLOW_CHECKS := conventions damping energy families geometry initial_layer locking_comparison
SLOW_CHECKS += locking_start orders robust_omega theorems
TWO_JOBS = --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j2)

test: test-packages ## Run the quick tests, and `make check` of the paper's tables and a few more
	@$(MAKE) $(TWO_JOBS) check NAMES="$(filter-out $(SLOW_CHECKS),$(NAMES))"
	$(PYTHON_ENV) -m pytest --numprocesses=2 -m "not slow"

slow: test-packages ## Run all of `make check`, and the tests that take too long for `make test`
	@$(MAKE) $(TWO_JOBS) check
	$(PYTHON_ENV) -m pytest --numprocesses=2 -m slow

# After the environment, so that two installers never run at once. Conda has brought its own libraries.
test-packages: $(ENV)
	@[ -d "$$(cat .venv/firedrake)/conda-meta" ] || bash scripts/system-packages.sh test

lint: $(ENV) ## Run ruff, mypy and the check of the import direction
	$(PYTHON_ENV) -m ruff check .
	$(PYTHON_ENV) -m ruff format --check .
	$(PYTHON_ENV) -m mypy
	$(PYTHON_ENV) -c 'from importlinter.cli import lint_imports_command as run; run()' --no-logo

reference: $(ENV) ## Write docs/reference.md from the docstrings
	$(PYTHON_ENV) -m scripts.reference

bench: $(ENV) ## Time the solver beside the monolithic reference and NGSolve
	$(PYTHON_ENV) -m scripts.bench

env: $(ENV) ## Set up .venv; with FIREDRAKE_PYTHON=/path/to/python, on that Firedrake

wheel: $(ENV) ## Build the wheel, in dist/
	$(PYTHON_ENV) -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir dist .

clean: ## Forget the finished runs
	rm -rf build dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "%-11s%s\n", $$1, $$2 }' Makefile
	@echo "NAME       One experiment's results and figures: $(NAMES)"

$(NAMES): %: build/%/section.json

# The environment remembers which Firedrake it was made on, and is made again for another.
MADE_ON := $(shell cat $(ENV) 2>/dev/null)
export FIREDRAKE_PYTHON ?= $(MADE_ON)
STALE := $(shell [ "$(FIREDRAKE_PYTHON)" = "$(MADE_ON)" ] && [ -d "$$(cat .venv/firedrake 2>/dev/null)" ] || echo always)
$(ENV): $(wildcard scripts/pins/*.lock scripts/build-*.sh) scripts/make-env.sh environment.yml $(STALE)
	@bash scripts/make-env.sh .venv

# Finished runs are kept under a hash of what they depend on, so an interrupted sweep goes on.
sweep = $(PYTHON_ENV) -m experiments.$* --out $(@D) --cache build/$*/runs --depends-on $^

$(NAMES:%=build/%/table.csv): build/%/table.csv: $(SOLVER) $$(call computation,$$*) | $(ENV)
	@rm -f $(@D)/*.csv
	@$(sweep)
	@cp $(@D)/$*.csv $@

$(NAMES:%=results/%.csv): results/%.csv: build/%/table.csv
	@$(PYTHON_ENV) -m zener.report store build/$*/$*.csv results

$(NAMES:%=build/quick/%.csv): build/quick/%.csv: $(SOLVER) $$(call computation,$$*) | $(ENV)
	@$(sweep) --coarse

# A check keeps nothing, as it must also notice a change that Make cannot see.
$(NAMES:%=build/check/%.csv): build/check/%.csv: always | $(ENV)
	@$(PYTHON_ENV) -m experiments.$* --out $(@D) --coarse

$(NAMES:%=build/%/section.json): build/%/section.json: results/%.csv $(REPORT) $$(call presentation,$$*)
	$(PYTHON_ENV) -m zener.report section experiments/$* results paper_figures $@

$(NAMES:%=build/quick/%.json): build/quick/%.json: build/quick/%.csv $(REPORT) $$(call presentation,$$*)
	@$(PYTHON_ENV) -m zener.report section experiments/$* $(@D) $(@D) $@

# The folder is a prerequisite so that a removed experiment leaves the report.
paper_figures/report.md: $(NAMES:%=build/%/section.json) experiments
	@$(PYTHON_ENV) -m zener.report assemble $@ $(filter %.json,$^)

build/quick/report.md: $(NAMES:%=build/quick/%.json) experiments
	@$(PYTHON_ENV) -m zener.report assemble --coarse $@ $(filter %.json,$^)

-include $(wildcard $(NAMES:%=build/%/section.d))
