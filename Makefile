PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PACKAGES := phasebank blocks design flowgraphs kernels

# The development install links each file, so it is made again when a folder gains or loses one.
FILES := $(shell find $(PACKAGES) \( -name '*.py*' -o -path '*/static/*' \) -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict $(PINS)

.PHONY: demo test test-oldest test-arm coverage lint docs benchmark

demo: $(VENV)/installed-$(FILES)
	$(BIN)/phasebank demo --force

# Every core has a worker, so BLAS threads would only spin. Bytecode speeds up every child process.
test: $(VENV)/developing-$(FILES)
	PATH="$(abspath $(BIN)):$$PATH" OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
		$(BIN)/python $(RUNNER) -m pytest -q -n auto --dist worksteal $(ARGS)

# Each lower bound of the runtime dependencies and their extras becomes an exact version.
test-oldest: OLDEST := $(abspath build/oldest)
test-oldest:
	mkdir -p $(OLDEST)
	sed -nE '/^dependencies/,/^dev/ s/.*"([a-z.-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml >$(OLDEST)/pins
	NUMBA_CACHE_DIR=$(OLDEST)/kernels PHASEBANK_CACHE_DIR=$(OLDEST) \
		$(MAKE) test VENV=$(OLDEST)/venv PINS="--constraint $(OLDEST)/pins"

# numba reports the lines that it compiles, so the kernels start from an empty cache, at both widths.
coverage: export NUMBA_JIT_COVERAGE = 1
coverage: export NUMBA_CACHE_DIR = $(abspath build/coverage/kernels)
coverage: export PHASEBANK_CACHE_DIR = $(abspath build/coverage)
coverage: $(VENV)/developing-$(FILES)
	rm -rf build/coverage
	for lanes in 8 16; do PHASEBANK_LANES=$$lanes $(BIN)/coverage run $(BIN)/phasebank warm; done
	$(MAKE) test RUNNER="-m coverage run"; \
		status=$$?; $(BIN)/coverage combine --quiet && $(BIN)/coverage report && exit $$status

# test_compile.py starts more Pythons, which the emulator cannot. Only x86 flushes subnormals.
test-arm: | $(BIN)/pip
	PYTHON=$(BIN)/python .ci/test-arm $(or $(ARGS),tests/kernels) \
		--ignore tests/kernels/test_compile.py -k 'not subnormals'

lint: $(VENV)/developing-$(FILES)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy -p phasebank
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --quiet --builtin-schema github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --quiet --builtin-schema citation-file-format CITATION.cff

docs: $(VENV)/developing-$(FILES)
	$(BIN)/mkdocs build --strict

benchmark: $(VENV)/developing-$(FILES)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python benchmarks/all.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-$(FILES): pyproject.toml | $(BIN)/pip
	$(INSTALL) -e .
	@rm -f $(VENV)/installed-* && touch $@

$(VENV)/developing-$(FILES): pyproject.toml | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@rm -f $(VENV)/installed-* $(VENV)/developing-* && touch $@ $(VENV)/installed-$(FILES)
