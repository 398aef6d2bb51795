PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-gpu lint docs bench options tutorials wheel

demo: .venv/.base
	$(BIN)/scangpu demo

# Many tests start a Python of their own. Where Python is set to write no bytecode, each would compile the source again.
test: .venv/.dev
	$(BIN)/python -m compileall -q scangpu kernels cpu_fallback
	$(BIN)/pytest -n 2 --dist loadfile

# On a machine with a GPU. Fails, rather than skips, if the GPU cannot be used.
test-gpu: .venv/.dev
	SCANGPU_REQUIRE_GPU=1 $(BIN)/pytest -m gpu

# mypy and import-linter see across the three source folders only when they are laid out as in the wheel.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typecheck && mkdir -p build/typecheck
	cp -r scangpu pyproject.toml build/typecheck/ && cp -r kernels cpu_fallback build/typecheck/scangpu/
	cd build/typecheck && ../../$(BIN)/mypy --cache-dir ../../.mypy_cache -p scangpu
	cd build/typecheck && ../../$(BIN)/lint-imports --no-cache

# Any warning fails it, such as one of a broken link or a page that no other leads to.
docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

# After a change to a group of options: its typed keywords, and the record of what is public.
options: .venv/.dev
	$(BIN)/python -m tests.keywords
	$(BIN)/ruff check --quiet --fix scangpu/options/keywords.py
	$(BIN)/ruff format --quiet scangpu/options/keywords.py
	$(BIN)/python -m tests.surface

# After a change to a printout or a report: the output that the tutorials show, and their pictures. It needs Chromium.
tutorials: .venv/.dev
	$(BIN)/python -m tests.tutorials

# A wheel for this platform and Python, with the CPU's kernels in it. It is written to dist/.
wheel: .venv/.dev
	$(BIN)/python -m scangpu.cpu_fallback.shipping

bench: .venv/.dev
	$(BIN)/pytest benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	touch $@

# The tests run the CUDA kernels on a mock, which needs the CUDA extra but no GPU.
# The mock finds CuPy's calls by their symbols, which the wheels of CuPy 14.3 no longer have.
.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e ".[dev,cuda12]" "cupy-cuda12x<14.3"
	touch $@
