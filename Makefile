# Each target first makes .venv and installs what it needs there.
PYTHON ?= python3
FUZZ_SECONDS ?= 300
FUZZ_SEED ?= 0
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard kernels/*/*)
# OpenBLAS must pick its own kernel, so that the baselines are at their best.
BENCHMARK := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks

# The many test dependencies are compiled as they are first imported, and must be allowed to keep the result.
unexport PYTHONDONTWRITEBYTECODE

PLATFORMS := test-arm test-windows test-macos test-newest
.PHONY: demo test test-slow test-gpu test-slurm test-lowest $(PLATFORMS) fuzz lint docs benchmarks compare coverage gallery

demo: .venv/installed
	$(BIN)/fastca mca fastca/datasets/cces2016.csv.gz \
		--columns ideo,pid7na,bornagain,religimp,churchatd,prayerfreq,angryracism,whiteadv,fearraces,racerare \
		--codebook fastca/datasets/cces2016-codebook.csv \
		--supplementary votetrump,racef,collegeed --missing pairwise --bootstrap 1000 --seed 1 \
		--out demo --panels --format png,pdf --report

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n auto --dist loadgroup -m "not slow"

# The slower suites. CI runs these too, and those below. The simulations' small fits are quicker without threads.
test-slow: test-gpu test-lowest
	OMP_NUM_THREADS=1 FASTCA_THREADS=1 $(BIN)/pytest -q -n auto --dist loadgroup -m slow

# The tests marked gpu, on the real CuPy with an emulated device.
test-gpu: .venv/installed-for-tests
	$(BIN)/python -m tests.cupy_on_cpu -m pytest -q --gpu cupy -m gpu

# Under qemu, under Wine, compiled for Apple silicon, and on the newest Python. Each script says what it needs.
$(PLATFORMS): test-%: .venv/installed-for-tests
	tests/platforms/$*.sh

# It needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: .venv/installed-for-tests
	tests/execution/with_slurm.sh $(BIN)/pytest -q tests/execution/test_slurm.py

# The tests of data, analyses and maps, on the lowest versions that pyproject.toml allows.
test-lowest: build/lowest/installed
	build/lowest/bin/pytest -q -n auto -k "not jax and not torch and not plot3d" --ignore tests/analysis/test_other_packages.py \
		tests/readers tests/coding tests/sample tests/analysis tests/report/test_maps.py tests/test_sklearn.py

# The text kernels against Arrow, under the address and undefined-behaviour sanitizers. Python itself leaks.
fuzz: build/fuzz/_kernels_generic.so
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc $(BIN)/python tests/fuzz_text.py $< $(FUZZ_SECONDS) $(FUZZ_SEED)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-for-tests
	$(BIN)/sphinx-build -q -W --keep-going -E docs build/docs

benchmarks: .venv/installed-for-tests
	$(BENCHMARK).surveys
	$(BENCHMARK).speed
	$(BENCHMARK).growth
	$(BENCHMARK).steps
	$(BENCHMARK).keeping
	$(BENCHMARK).files
	$(BENCHMARK).bounds
	$(BENCHMARK).cluster
	JAX_PLATFORMS=cpu $(BIN)/python -m tests.cupy_on_cpu -m benchmarks.gpu

# On a machine with a GPU, it adds the CUDA libraries, so that CuPy and JAX are timed there.
compare: .venv/installed-for-tests
	if nvidia-smi > /dev/null 2>&1; then $(BIN)/pip install -q "cupy-cuda13x[ctk]" "jax[cuda13]"; fi
	nvidia-smi > /dev/null 2>&1 || export JAX_PLATFORMS=cpu; $(BENCHMARK).compare $(FLAGS)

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

# The kernels are not what this tests, so only the generic ones are built.
build/lowest/installed: $(SOURCES)
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tests/lowest_versions.py > build/lowest/requirements.txt
	build/lowest/bin/pip install -q --no-compile -r build/lowest/requirements.txt -e . -Ccmake.define.FASTCA_X86_64=OFF \
		array-api-strict duckdb hypothesis openpyxl polars pytest pytest-xdist
	touch $@

build/fuzz/_kernels_generic.so: $(SOURCES) | .venv/installed-for-tests
	mkdir -p build/fuzz
	nanobind=$$($(BIN)/python -c "import nanobind; print(nanobind.__path__[0])"); \
	$(CXX) -std=c++17 -O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -shared -fPIC -pthread \
		-fno-strict-aliasing -Wno-psabi -DFASTCA_MODULE=_kernels_generic -I$$nanobind/include -I$$nanobind/ext/robin_map/include \
		-I$$($(BIN)/python -c "import sysconfig; print(sysconfig.get_path('include'))") \
		$$nanobind/src/nb_combined.cpp kernels/cpu/*.cpp -o $@
