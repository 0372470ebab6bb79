# Each target first makes .venv and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard kernels/*/*)
# OpenBLAS must pick its own kernel, so that the baselines are at their best.
BENCHMARK := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks

# The many test dependencies are compiled as they are first imported, and must be allowed to keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks compare coverage gallery

demo: .venv/installed
	$(BIN)/fastca mca fastca/datasets/cces2016.csv.gz \
		--columns ideo,pid7na,bornagain,religimp,churchatd,prayerfreq,angryracism,whiteadv,fearraces,racerare \
		--supplementary votetrump,racef,collegeed --missing exclude --bootstrap 1000 --seed 1 --out demo

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto --dist loadgroup
	$(BIN)/pytest -q -n auto --strict-device

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-for-tests
	$(BENCHMARK).targets
	$(BENCHMARK).files
	$(BENCHMARK).bounds

compare: .venv/installed-for-tests
	$(BENCHMARK).compare $(FLAGS)

coverage: .venv/installed-for-tests
	$(BENCHMARK).coverage

gallery: .venv/installed
	$(BIN)/python docs/gallery.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Editable, since in a checkout the folder fastca/ would hide an installed copy and its kernels.
.venv/installed: $(SOURCES) | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-for-tests: $(SOURCES) | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e ".[test]"
	touch .venv/installed $@
