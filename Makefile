# Each target creates .venv, with the versions in constraints.txt, if it is missing or out of date.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALLED := .venv/.installed

export PATH := $(BIN):$(PATH)
export MLFLOW_DISABLE_TELEMETRY := true
export DVC_NO_ANALYTICS := true

.PHONY: run reproduce retrain bench test test-slow lint ui install constraints

# The simulated fleet through every stage, in a copy of the project, so that the committed results stay.
run: $(INSTALLED)
	"$(BIN)/python" -m tools.workspace build/demo budget=demo field.folds=3 paper.folds=3 "datasets=[sim]" "fleets={}" "casebooks={}" "experiments={}" "telemetry={}" "precursors=[]" "series=[]" "families=[baselines, da_di_mil, sift]"
	cd build/demo && MLFLOW_TRACKING_URI="$${MLFLOW_TRACKING_URI:-sqlite:///$(CURDIR)/mlflow.db}" dvc repro report
	@"$(BIN)/python" -m tools.show_result build/demo/reports/results.csv
	@echo
	@echo "The report on the simulated fleet:  build/demo/reports/README.md"
	@echo "Its runs in MLflow:                 make ui"
	@echo "Rebuild the public results:         make reproduce  (downloads about 470 MB, and rewrites reports/)"

reproduce: $(INSTALLED)
	"$(BIN)/dvc" repro

# Rebuild the families under `retraining` in params.yaml, and register each against its champion.
SUMMARY ?= /dev/null
retrain: $(INSTALLED)
	"$(BIN)/python" -m pipeline retrain "$(SUMMARY)"

bench: $(INSTALLED)
	"$(BIN)/dvc" repro prepare@alfa prepare-telemetry@sat
	"$(BIN)/python" -m tools.benchmarks

# One process for each core, on one thread each. A file's tests share their fixtures, and so stay together.
PYTEST := OMP_NUM_THREADS=1 "$(BIN)/pytest" --numprocesses auto --dist loadfile
# WITHOUT leaves out the tests with some markers, as in `make test WITHOUT=real_logs`.
EXCEPT := $(if $(WITHOUT), and not ($(WITHOUT)))

test: $(INSTALLED)
	$(PYTEST) -m "not slow$(EXCEPT)"

# Servers, clusters and whole pipelines.
test-slow: $(INSTALLED)
	$(PYTEST) -m "slow$(EXCEPT)"

WORKFLOWS := .github/workflows/*.yml src/flightsift/project/template/*.yml
lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	PYTHONPATH=. "$(BIN)/lint-imports"
	"$(BIN)/check-jsonschema" --builtin-schema vendor.github-workflows $(WORKFLOWS)
	if command -v actionlint; then actionlint $(WORKFLOWS); else echo "actionlint is not installed, so it is left to CI"; fi

# MLflow's UI, with the committed results beside your own runs.
PORT ?= 5000
ui: $(INSTALLED)
	@"$(BIN)/python" -m pipeline ui "$(PORT)"

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

# Pin what .venv holds. Local labels such as +cpu are dropped, since they differ between machines.
constraints:
	"$(BIN)/python" -m pip freeze --exclude-editable | sed 's/+.*//' > constraints.txt
