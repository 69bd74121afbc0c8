# Every target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.13`.

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# Recipes quote $(BIN), since a clone's path may hold spaces.
PIP := "$(BIN)/python" -m pip install --quiet --no-compile
COMPILED_SOURCES := $(shell find pileup -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.[ch]')
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

# cython-lint looks for its helpers on PATH.
export PATH := $(BIN):$(PATH)

.PHONY: demo build test lint docs benchmark sanitize sanitize-threads fuzz test-arm64 test-windows test-pythons wheel macos conda clean
.DELETE_ON_ERROR:

demo: build
	"$(BIN)/pileup" counts examples/a.bam -f examples/ref.fa --indels --region chr1:148-152

build: $(VENV)/built

test: build $(VENV)/group-test $(VENV)/group-peers
	"$(BIN)/pytest" $(PARALLEL) $(ARGS)

lint: build $(VENV)/group-test $(VENV)/group-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" $(filter %.pyx %.pxd %.pxi,$(COMPILED_SOURCES))
	"$(BIN)/python" .ci/check_layers.py
	"$(BIN)/mypy"
	"$(BIN)/stubtest" --mypy-config-file pyproject.toml --allowlist .ci/stubtest_allowlist.txt \
		$(subst /,.,$(basename $(filter %.pyx,$(COMPILED_SOURCES))))

# The test group has the optional libraries, whose classes the reference names.
docs: build $(VENV)/group-test $(VENV)/group-docs
	"$(BIN)/python" docs/site/build.py

benchmark: build $(VENV)/group-test $(VENV)/group-peers
	"$(BIN)/python" -m benchmarks $(ARGS)

sanitize: $(VENV)/built $(VENV)/group-test $(VENV)/group-peers
	bash .ci/sanitize.sh $(ARGS)

sanitize-threads: $(VENV)/built $(VENV)/group-test
	bash .ci/sanitize_threads.sh $(ARGS)

# ARGS names the targets; by default all run, for FUZZ_SECONDS each.
FUZZ_SECONDS ?= 240
fuzz: $(VENV)/built $(VENV)/group-test $(VENV)/group-fuzz
	bash .ci/fuzz.sh $(FUZZ_SECONDS) $(ARGS)

test-arm64: $(VENV)/group-build
	bash .ci/test_arm64.sh $(ARGS)

test-windows: build/answers $(VENV)/group-wheel
	bash .ci/test_windows.sh $(ARGS)

test-pythons: build/answers wheel
	bash .ci/test_pythons.sh $(ARGS)

macos: $(VENV)/group-build $(VENV)/group-macos $(VENV)/group-wheel
	bash .ci/compile_for_macos.sh

conda: $(VENV)/group-wheel
	bash .ci/conda.sh $(SDIST)

# What samtools and the other oracles answer, for tests that run without them: see tests/oracle.py.
build/answers: $(VENV)/built $(shell find pileup tests -name '*.py') | $(VENV)/group-test $(VENV)/group-peers
	rm -rf $@ $@.new
	PILEUP_ANSWERS="$(abspath $@.new)" "$(BIN)/python" -m pytest --quiet $(PARALLEL)
	mv $@.new $@
	touch $@

# The wheel is built from the sdist, which shows that the sdist is complete.
# On Linux, LDSHARED keeps this interpreter's library path out of the wheel.
wheel: $(VENV)/group-wheel
	rm -rf build/wheel dist
ifeq ($(shell uname -s),Linux)
	LDSHARED="$(CC) -shared" "$(BIN)/python" -m build --quiet --outdir build/wheel
	"$(BIN)/auditwheel" repair --strip --wheel-dir dist build/wheel/*.whl
	mv build/wheel/*.tar.gz dist
else
	"$(BIN)/python" -m build --quiet --outdir dist
endif
	"$(BIN)/abi3audit" --strict --summary dist/*.whl

clean:
	rm -rf build dist *.egg-info $(VENV)/built
	find pileup -name '*.so' -delete

$(VENV)/created:
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1'
	touch $@

# Some of the peers' requirements no longer install, and are not needed for comparing.
$(VENV)/group-peers: PIP += --no-deps
$(VENV)/group-%: pyproject.toml $(VENV)/created
	$(PIP) --group $*
	touch $@

# Installing compiles everything; after that, only what has changed is compiled again.
$(VENV)/built: $(VENV)/group-build setup.py $(COMPILED_SOURCES)
	@echo "Compiling; the first time takes a minute or two."
	$(if $(filter $<,$?),$(PIP) --no-build-isolation --editable .,"$(BIN)/python" setup.py --quiet build_ext --inplace)
	touch $@
