PYTHON ?= python3
BIN := .venv/bin
DATA ?=
TEST_FLAGS ?= -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

BENCHMARKS := benchmark $(addprefix benchmark-,release size report network integers arcs stacks scatterers gage)

.PHONY: demo test test-lowest lint validate benchmarks $(BENCHMARKS)

# The stamp is written last, so that an interrupted install is taken up again.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/installed
	$(BIN)/geoadj demo

# The workers fill the cores, so BLAS threads would only spin against each other.
test: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest $(TEST_FLAGS)

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) validation/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	touch $@

# Each numba keeps its own cache, or the two environments would compile in turn.
test-lowest: .venv-lowest/installed
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" .venv-lowest/bin/python -m pytest $(TEST_FLAGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/installed
	$(BIN)/python -m pytest -q -s validation $(if $(DATA),--data "$(DATA)")

# The peers stay out of the package's own environment.
.venv-benchmark/installed: pyproject.toml validation/requirements-benchmark.txt
	$(PYTHON) -m venv .venv-benchmark
	.venv-benchmark/bin/python -m pip install --quiet --editable . -r validation/requirements-benchmark.txt
	touch $@

# One at a time, and on past a missed target.
benchmarks:
	$(MAKE) --keep-going --jobs 1 $(BENCHMARKS)

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python -m validation.benchmark

benchmark-release: .venv/installed
	$(BIN)/python -m validation.benchmark_release

benchmark-size: .venv/installed
	$(BIN)/python -m validation.benchmark_size

benchmark-network: .venv/installed
	$(BIN)/python -m validation.benchmark_network

benchmark-integers: .venv/installed
	$(BIN)/python -m validation.benchmark_integers

benchmark-report: .venv/installed
	$(BIN)/python -m validation.benchmark_report

benchmark-stacks: .venv-benchmark/installed
	.venv-benchmark/bin/python -m validation.benchmark_stacks

benchmark-arcs: .venv-benchmark/installed
	.venv-benchmark/bin/python -m validation.benchmark_arcs

benchmark-scatterers: .venv-benchmark/installed
	.venv-benchmark/bin/python -m validation.benchmark_scatterers

benchmark-gage: .venv-benchmark/installed
	.venv-benchmark/bin/python -m validation.benchmark_peers_gage $(if $(DATA),--data "$(DATA)")
