PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
BUILD := build/dev
# Only this processor's vector code. `SIMD=auto` builds every level, as pip does.
SIMD := native
CCACHE ?= $(shell command -v ccache)
export PATH := $(abspath $(BIN)):$(PATH)

CPP_FILES := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
CMAKE_FILES := CMakeLists.txt $(shell find cpp -name CMakeLists.txt -o -name '*.cmake')
PYTHON_FILES := $(shell find python -name '*.py')
# The requirements under a key of pyproject.toml, such as ['project']['dependencies'].
requirements = $(BIN)/python -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')"
extra = $(call requirements,['project']['optional-dependencies']['$(1)'])
# The tests and the type checker cover every extra that users can ask for.
EXTRAS_dev := dev cluster excel genomics parquet plot
EXTRAS_bench := bench
EXTRAS_docs := docs
MARKS := not slow
# The build's units, each of which includes a folder's sources. One level of vector code is enough.
tidy_units = $(BIN)/python -c "import json; \
	units = [unit['file'] for unit in json.load(open('$(BUILD)/compile_commands.json'))]; \
	skip = '_baseline.dir' if any('_avx2.dir' in unit for unit in units) else '_avx2.dir'; \
	print(*(unit for unit in units if skip not in unit and 'cmake_pch' not in unit))"
PIP_INSTALL := $(BIN)/python -m pip install --quiet
# `make wheel GLIBC=2.17` compiles against that glibc, and hides its own C++ library in the wheel.
# Debian's Python keeps one of its headers under /usr/include.
TOOLCHAIN := build/toolchain-$(GLIBC)
PORTABLE_COMPILER := CXX=$(abspath $(TOOLCHAIN))/bin/x86_64-conda-linux-gnu-g++ \
	CXXFLAGS="-idirafter /usr/include" LDFLAGS="-static-libstdc++ -Wl,--exclude-libs,ALL"

.PHONY: demo build test test-all docs sanitize wheel test-wheel test-aarch64 lint format bench \
	papers bench-quick bench-pages peers clean

demo: build
	$(BIN)/slabwise demo

build: $(VENV)/built-$(SIMD)

test: build $(VENV)/dev
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure
	SLABWISE_BUILD=$(abspath $(BUILD)) $(BIN)/pytest -m "$(MARKS)" $(ARGS) \
		--numprocesses auto --maxprocesses 8 --dist worksteal

# With the slow tests, and those that compare the levels of vector code.
test-all: sanitize
	$(MAKE) test SIMD=auto MARKS=

# The site, in build/site. Any warning is an error.
docs: build $(VENV)/docs
	$(BIN)/mkdocs build

# The core alone, as a C++ user builds it: no Python is asked for.
sanitize: $(VENV)/tools
	$(BIN)/cmake -S . -B build/sanitize -G Ninja -DSLABWISE_TESTS=ON -DSLABWISE_SANITIZE=ON \
		-DSLABWISE_SIMD=native -DCMAKE_CXX_COMPILER_LAUNCHER=$(CCACHE) \
		-DCMAKE_PREFIX_PATH=$(abspath $(wildcard $(VENV)/lib/*/site-packages/cmeel.prefix))
	$(BIN)/cmake --build build/sanitize --target core_tests
	$(BIN)/ctest --test-dir build/sanitize --output-on-failure

# An sdist, a wheel from that for $(PYTHON), and a copy of the OpenMP runtime put inside it.
wheel: $(if $(GLIBC),$(TOOLCHAIN))
	rm -rf build/wheel
	$(PYTHON) -m venv build/wheel/tools
	build/wheel/tools/bin/python -m pip install --quiet auditwheel build patchelf
	$(if $(GLIBC),$(PORTABLE_COMPILER)) build/wheel/tools/bin/python -m build --outdir build/wheel .
	PATH=$(abspath build/wheel/tools/bin):$$PATH auditwheel repair --wheel-dir dist build/wheel/*.whl \
		$(if $(GLIBC),--plat manylinux_$(subst .,_,$(GLIBC))_x86_64)
	cp build/wheel/*.tar.gz dist

test-wheel:
	tests/check_wheel.sh $(PYTHON) $(ARGS)

test-aarch64: $(VENV)/tools
	.ci/check_aarch64.sh $(ARGS)

lint: build $(VENV)/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/check_includes.py cpp
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(tidy_units) | xargs -n 1 -P 2 $(BIN)/clang-tidy -p $(BUILD) --quiet --config-file=.clang-tidy

format: $(VENV)/dev
	$(BIN)/ruff check --fix --select I
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP_FILES)

bench: peers
	$(BIN)/python -m bench.speed $(ARGS)

# It installs no peer: a missing susieR is skipped.
bench-quick: build $(VENV)/bench
	$(BIN)/python -m bench.quick $(ARGS)

bench-pages: peers $(VENV)/dev
	$(BIN)/python -m bench.pages

# A peer that cannot be installed is skipped.
peers: build
	-$(MAKE) $(VENV)/bench
	bench/install_peers.sh
	$(BIN)/cmake --build $(BUILD) --target time_gram_column

papers: build
	$(BIN)/python -m bench.papers $(ARGS)

clean:
	rm -rf $(VENV) build

$(TOOLCHAIN):
	micromamba create --yes --quiet --prefix $(abspath $@) --override-channels --channel conda-forge \
		gxx_linux-64=12 sysroot_linux-64=$(GLIBC)

$(VENV)/tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(call requirements,['build-system']['requires']) > $@.txt
	$(call requirements,['project']['dependencies']) >> $@.txt
	$(PIP_INSTALL) cmake ninja -r $@.txt
	touch $@

$(VENV)/dev $(VENV)/bench $(VENV)/docs: $(VENV)/tools
	($(foreach name,$(EXTRAS_$(@F)),$(call extra,$(name)) &&) true) > $@.txt
	$(PIP_INSTALL) -r $@.txt
	touch $@

# Editable, in a build folder that is kept, so a change recompiles only what it touches.
$(VENV)/built-$(SIMD): $(VENV)/tools $(CPP_FILES) $(CMAKE_FILES) $(PYTHON_FILES)
	@echo "Building slabwise; the first time takes a few minutes."
	rm -f $(VENV)/built-*
	$(PIP_INSTALL) --no-build-isolation --no-deps --editable . \
		--config-settings=build-dir=$(BUILD) \
		--config-settings=install.strip=false \
		--config-settings=cmake.define.SLABWISE_TESTS=ON \
		--config-settings=cmake.define.SLABWISE_SIMD=$(SIMD) \
		--config-settings=cmake.define.CMAKE_CXX_COMPILER_LAUNCHER=$(CCACHE) \
		--config-settings=cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON
	touch $@
