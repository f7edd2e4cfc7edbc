PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint manual leaderboard

run: $(VENV)/installed
	$(BIN)/tebench run --method geminet --topo sndlib/geant

test: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# The wheel comes first on the path, so the examples see nothing of the checkout.
manual: $(VENV)/installed
	site=$$(mktemp -d) && trap 'rm -rf "$$site"' EXIT && \
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --target "$$site" . && \
	PYTHONPATH="$$site" $(BIN)/pytest -m manual

leaderboard: $(VENV)/installed
	for suffix in md tex csv html; do \
		$(BIN)/tebench leaderboard leaderboard/records --out leaderboard/tables/leaderboard.$$suffix || exit 1; \
	done

$(VENV)/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
