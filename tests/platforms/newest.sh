#!/usr/bin/env bash
# Builds the abi3 wheel on Python 3.12, and tests that wheel on the newest Python that conda-forge has.
source "$(dirname "$0")/common.sh"
needs micromamba c++ -- g++, and micromamba from conda-forge
python=$scratch/newest/bin/python

[ -d oldest ] || micromamba create -q -y -p "$scratch/oldest" -c conda-forge python=3.12 pip
[ -d newest ] || micromamba create -q -y -p "$scratch/newest" -c conda-forge python pip
# Every variant of the kernels has the same bindings, so only the generic one is built.
rm -rf dist && CXX=c++ oldest/bin/python -m pip wheel -q --no-deps --wheel-dir dist -Ccmake.define.FASTCA_X86_64=OFF "$checkout"
wheel=$(echo dist/fastca-*-cp312-abi3-*.whl)
"$python" -m pip install -q --no-compile --root-user-action=ignore --only-binary=:all: "$wheel[dask,sklearn,formats]" \
    array-api-strict duckdb hypothesis openpyxl polars pytest pytest-xdist
"$python" -m pip install -q --root-user-action=ignore --force-reinstall --no-deps "$wheel"
echo "newest: $("$python" --version) has the wheel after $SECONDS s."

copy_tests
"$python" -m fastca selftest --require-kernels
# These tests choose no backend, so they are run on the strict device, which allows nothing beyond the Array API.
# JAX, PyTorch and CuPy follow a new Python later.
without="not jax and not torch and not plot3d and not ipumspy"
"$python" -m pytest -q -p no:cacheprovider --strict-device -m "not slow" -k "$without" \
    tests/{analysis,clouds,coding,core,inference,readers,resampling,runs,sample,storage} --ignore tests/analysis/test_other_packages.py
"$python" -m pytest -q -p no:cacheprovider -k "$without" tests/platforms tests/cli/test_commands.py
echo "newest: all passed in $SECONDS s."
