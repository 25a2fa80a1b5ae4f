PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: help demo test lint bench sitl install-check
help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 16

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

demo: $(READY) ## Simulate, calibrate and track a building, then run it live
	$(BIN)/radiofix demo $(ARGS)

test: $(READY) ## Run the tests (ARGS="-k pcap" picks some)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 $(ARGS)

lint: $(READY) ## Run ruff on all code and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY) ## Measure every figure into docs/figures.md (ARGS="tracking" picks areas)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench $(ARGS)

sitl: $(READY) ## Fly real PX4 in a loopback-only network (RADIOFIX_PX4 names its build folder)
	unshare -rn sh -c 'ip link set lo up && $(BIN)/pytest tests/hil tests/kit/test_ulog.py $(ARGS)'

install-check: $(READY) ## Install a sniffer in a clean Debian root with no network (needs root)
	$(BIN)/python -m tests.kit.install_check $(ARGS)
