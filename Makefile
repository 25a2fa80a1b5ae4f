PYTHON ?= python3
BIN := .venv/bin
# The demo needs the product alone. The checks need the developers' tools too.
PRODUCT := .venv/.product
READY := .venv/.ready

.PHONY: help demo test test-slow lint docs bench sitl install-check
help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 16

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "radiofix needs Python 3.11 or later: try make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv

$(PRODUCT): pyproject.toml | $(BIN)/pip
	@echo "Installing radiofix into .venv, which takes a minute or two the first time."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[all]'
	@touch $@

$(READY): pyproject.toml | $(BIN)/pip
	@echo "Installing radiofix and its test tools into .venv, which takes a minute or two the first time."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $(PRODUCT) $@

demo: $(PRODUCT) ## Simulate, calibrate and track a building, then run it live
	$(BIN)/radiofix demo $(ARGS)

test: $(READY) ## Run the tests (ARGS="-k pcap" picks some)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow" $(ARGS)

test-slow: $(READY) ## Run the long tests: whole recordings, many flights, a kernel in QEMU
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup -m slow $(ARGS)

lint: $(READY) ## Run ruff and codespell on everything, and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/codespell
	$(BIN)/mypy

docs: $(PRODUCT) ## Write docs/commands.md and docs/keys.md from the code
	$(BIN)/python -m docs.generate

bench: $(READY) ## Measure every figure into docs/figures.md (ARGS="tracking" picks areas)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench $(ARGS)

sitl: $(READY) ## Fly real PX4 in a loopback-only network (RADIOFIX_PX4 names its build folder)
	unshare -rn sh -c 'ip link set lo up && $(BIN)/pytest tests/hil tests/fleet/test_ulog.py $(ARGS)'

install-check: $(READY) ## Install a sniffer in a clean Debian root with no network (needs root)
	$(BIN)/python -m tests.fleet.install_check $(ARGS)
