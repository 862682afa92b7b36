# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
EDITABLE := $(INSTALL) --no-build-isolation --config-settings=build-dir=build/editable --editable
CORE := CMakeLists.txt pyproject.toml $(shell find cpp networks -type f)
CPP := $(shell find cpp -name '*.?pp')

.PHONY: demo test lint docs bench clean

demo: .venv/pendler
	$(BIN)/pendler demo

test: .venv/test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo "Open build/site/index.html in a browser."

bench: .venv/pendler .venv-peers/ready .venv-epymorph/ready
	PYTHONPATH=$(CURDIR)/.venv-peers/packages EPYMORPH_PYTHON=$(CURDIR)/.venv-epymorph/bin/python \
		$(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv .venv-peers .venv-epymorph build dist

.venv/tools:
	$(PYTHON) -m venv .venv
	$(INSTALL) 'pip>=25.1' scikit-build-core pybind11 cmake ninja
	touch $@

.venv/pendler: .venv/tools $(CORE)
	@echo "Installing Pendler and compiling its core, which takes a few minutes the first time."
	PATH="$(CURDIR)/$(BIN):$$PATH" $(EDITABLE) .
	touch $@

.venv/test .venv/lint .venv/docs: .venv/%: .venv/pendler
	$(INSTALL) --group $*
	touch $@

# The peers stay out of Pendler's environment. epymorph needs an older NumPy, so it has its own.
.venv-peers/ready: .venv/pendler
	$(INSTALL) --upgrade --target .venv-peers/packages --group peers
	touch $@

.venv-epymorph/ready:
	$(PYTHON) -m venv .venv-epymorph
	.venv-epymorph/bin/python -m pip install --quiet epymorph
	touch $@
