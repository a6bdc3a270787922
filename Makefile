# Each target installs what it needs into .venv. Choose the interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test bench lint stubs check-stubs check-wheel

demo: .venv/runtime.stamp
	@$(BIN)/cuttree demo

# The kernels compile once here, and not once in each test worker.
test: .venv/dev.stamp
	@$(BIN)/python -c "from cuttree_core.jit import warm_up; warm_up()"
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4

# Options go in ARGS, as in: make bench ARGS="--graphs FOLDER"
bench: .venv/bench.stamp
	$(BIN)/python benchmarks/build.py --write $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

stubs: .venv/stubs/stamp
	.venv/stubs/bin/python proto/generate.py

check-stubs: .venv/stubs/stamp
	.venv/stubs/bin/python proto/generate.py --check

# The demo as a user gets it: from a wheel, in a new environment, outside the checkout.
check-wheel: | $(BIN)/pip
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && \
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$$place" . && \
	$(BIN)/python -m venv "$$place/venv" && cd "$$place" && \
	venv/bin/python $(INSTALL) cuttree-*.whl && \
	venv/bin/cuttree demo

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11))" 2>/dev/null || { \
	  echo "cuttree needs Python 3.11 or later, and '$(PYTHON)' is older or missing;" \
	       "name another, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: pyproject.toml | $(BIN)/pip
	@echo "Installing cuttree into .venv ..."
	@$(BIN)/python $(INSTALL) --editable .
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	@echo "Installing cuttree and its test tools into .venv ..."
	@$(BIN)/python $(INSTALL) --editable ".[dev]"
	@touch $@ .venv/runtime.stamp

.venv/bench.stamp: pyproject.toml | $(BIN)/pip
	@echo "Installing cuttree and the benchmark's peers into .venv ..."
	@$(BIN)/python $(INSTALL) --editable ".[dev,bench]"
	@touch $@ .venv/dev.stamp .venv/runtime.stamp

# The generator is pinned to the oldest supported protobuf, so it has an environment of its own.
.venv/stubs/stamp: proto/requirements.txt | $(BIN)/pip
	$(BIN)/python -m venv .venv/stubs
	.venv/stubs/bin/python $(INSTALL) --requirement proto/requirements.txt
	@touch $@
