# What the scripts in this folder share. Each is run by a target of the Makefile, and works in build/NAME.
set -euo pipefail
checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
scratch=$checkout/build/$(basename "$0" .sh)
here=$checkout/.venv/bin/python
mkdir -p "$scratch" && cd "$scratch"
# These are set for x86-64, or would slow every import.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE PYTHONDONTWRITEBYTECODE

# needs PROGRAM... -- DEBIAN_PACKAGE...
needs() {
    local words="$*"
    for program in ${words% -- *}; do
        command -v "$program" >/dev/null || { echo "This needs $program. On Debian, install ${words#* -- }."; exit 2; }
    done
}

# wheels_into FOLDER PIP_ARGUMENT...: fastca's dependencies and the tests', for another platform. NumPy is the one
# that is installed here, since its draws are to be compared.
wheels_into() {
    [ -d "$1/numpy" ] && return
    "$here" -c "import sys, tomllib, numpy
print(*tomllib.load(sys.stdin.buffer)['project']['dependencies'], 'numpy==' + numpy.__version__, sep='\n')" \
        <"$checkout/pyproject.toml" >requirements.txt
    "$here" -m pip install -qq --no-warn-conflicts --no-compile --only-binary=:all: --target "$@" -r requirements.txt \
        pytest hypothesis array-api-strict
}

# In the checkout, the folder fastca/ would hide the installed package. So the tests run on a copy of themselves.
copy_tests() {
    rm -rf tests benchmarks
    cp -r "$checkout"/{tests,benchmarks,pyproject.toml,README.md} .
}

# first_run PYTHON WHICH_TWINS: the self-test, the kernels against their twins, and test_everywhere.py.
first_run() {
    copy_tests
    "$here" -P tests/platforms/same_seed.py draws.npz
    "$1" -m fastca selftest --require-kernels
    FASTCA_DRAWS=$scratch/draws.npz "$1" -m pytest -q -p no:cacheprovider tests/platforms/test_everywhere.py \
        tests/backends/test_kernels.py -k "everywhere or $2"
    echo "$(basename "$scratch"): all passed in $SECONDS s."
}
