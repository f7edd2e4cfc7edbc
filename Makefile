PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint leaderboard

run: $(VENV)/installed
	$(BIN)/tebench run --method geminet --topo sndlib/geant

test: $(VENV)/installed
	$(BIN)/pytest

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

leaderboard: $(VENV)/installed
	for suffix in md tex csv html; do \
		$(BIN)/tebench leaderboard leaderboard/records --out leaderboard/tables/leaderboard.$$suffix || exit 1; \
	done

$(VENV)/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
