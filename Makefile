PYTHON ?= python$(shell cat .python-version)
VENV ?= .venv
BIN := $(VENV)/bin
# Another build of torch, as in: make run TORCH=torch==2.15.0 TORCH_INDEX=URL
TORCH ?= $(shell grep '^torch==' requirements.txt)
TORCH_INDEX ?=

# For `make gpu`. With DEVICE=cpu it is a small rehearsal.
DEVICE ?= cuda
PARTS ?= tests profiles memory
OUT ?= $(if $(filter cpu,$(DEVICE)),runs/rehearsal,leaderboard/records/profiles)
HAS_OWN_VENV := $(and $(filter file,$(origin PYTHON)),$(wildcard $(VENV)/installed))

.PHONY: run test lint manual site reference core leaderboard gpu

run: $(VENV)/installed
	$(BIN)/tebench run --method geminet --topo GEANT-regional

test: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

site: $(VENV)/installed
	$(BIN)/mkdocs build --strict

reference: $(VENV)/installed
	$(BIN)/python docs/generate.py

# The wheel comes first on the path, so the examples see nothing of the checkout.
manual: site
	site=$$(mktemp -d) && trap 'rm -rf "$$site"' EXIT && \
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --target "$$site" . && \
	PYTHONPATH="$$site" $(BIN)/pytest -m manual

# Each step does only what is missing. The sweep exits with 1, because DOTE does not fit on ASN.
core: $(VENV)/installed
	$(BIN)/tebench sweep core --out leaderboard/records --workers 2 || [ $$? = 1 ]
	$(BIN)/python leaderboard/prune.py
	$(BIN)/tebench profile leaderboard/records --out leaderboard/records/profiles --memory-limit 18GiB
	$(MAKE) leaderboard

leaderboard: $(VENV)/installed
	for suffix in md tex csv html; do \
		$(BIN)/tebench leaderboard leaderboard/records --out leaderboard/tables/leaderboard.$$suffix || exit 1; \
	done
	$(BIN)/tebench leaderboard leaderboard/records --out leaderboard/tables/summary.png

# It installs nothing, so that it needs no network.
gpu:
	$(if $(HAS_OWN_VENV),$(BIN)/python,$(PYTHON)) benchmarks/gpu.py --device $(DEVICE) --out "$(OUT)" --parts $(PARTS)

# This file changes only when the choice does, so that a new choice installs again.
ifneq ($(filter command environment,$(origin TORCH) $(origin TORCH_INDEX)),)
$(shell mkdir -p $(VENV); choice='$(TORCH) $(TORCH_INDEX)'; \
	grep -qsxF "$$choice" $(VENV)/torch-choice || echo "$$choice" > $(VENV)/torch-choice)
endif

$(VENV)/installed: requirements.txt pyproject.toml $(wildcard $(VENV)/torch-choice)
	$(PYTHON) -m venv $(VENV)
	if [ -f $(VENV)/torch-choice ]; then \
		read -r torch index < $(VENV)/torch-choice && $(BIN)/pip uninstall --quiet --yes torch && \
		$(BIN)/pip install --quiet "$$torch" $${index:+--index-url "$$index"} && \
		grep -v '^torch==' requirements.txt > $(VENV)/others.txt && \
		$(BIN)/pip install --quiet --requirement $(VENV)/others.txt; \
	else $(BIN)/pip install --quiet --requirement requirements.txt; fi
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
