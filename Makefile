PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export PIP_DISABLE_PIP_VERSION_CHECK := 1
# The tools install without bytecode. If none is cached either, every process compiles SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

SOURCES := pyproject.toml CMakeLists.txt $(shell find pyval cpp examples -type f -not -name '*.pyc')
CPP := $(shell find cpp benchmarks -name '*.[ch]pp')
CMAKE := $(BIN)/cmake -G Ninja -DPYVAL_WERROR=ON

.PHONY: run test test-python test-cpp lint format engine benchmark clean

run: .venv/.installed
	$(BIN)/pyval price examples/book.toml

test: test-cpp lint test-python

test-python: .venv/.tools
	$(BIN)/pytest -q -n 2 --dist worksteal

test-cpp: engine
	$(BIN)/ctest --test-dir build/release --output-on-failure
	$(CMAKE) -B build/sanitized -DPYVAL_SANITIZE=ON -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="-O1 -g1"
	$(BIN)/cmake --build build/sanitized --target box_sum_test genz_test tables_test
	$(BIN)/ctest --test-dir build/sanitized --output-on-failure -E benchmark -j 2

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@echo clang-format
	@$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(CMAKE) -B build/tidy -DPYVAL_PYTHON=ON -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
		-DCMAKE_DISABLE_FIND_PACKAGE_OpenMP=ON -DPython_EXECUTABLE=$(BIN)/python \
		-Dpybind11_DIR=$$($(BIN)/python -m pybind11 --cmakedir) --log-level=ERROR
	@echo clang-tidy
	@echo $(filter-out %/consumer/main.cpp,$(filter %.cpp,$(CPP))) | \
		xargs -n 1 -P 2 $(BIN)/clang-tidy -p build/tidy --quiet

format: .venv/.tools
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

engine: .venv/.tools
	$(CMAKE) -B build/release
	$(BIN)/cmake --build build/release

benchmark: engine
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.installed: $(SOURCES) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet .
	touch $@

.venv/.tools: $(SOURCES) | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --no-compile ".[dev]"
	touch $@ .venv/.installed
