import functools
import os
import signal
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from support import ACTIVE, STRICT, r_values

import fastca

matplotlib.use("Agg")
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # The problems are tiny, and compiling is the cost.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever of our modules are loaded, so that its examples would depend on the
# order of the tests. This keeps that collection empty.
providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption("--gpu", choices=("cupy", "jax", "torch"), help="run the tests marked gpu on this backend")
    parser.addoption("--strict-device", action="store_true", help="fit on array-api-strict's second device by default")


def pytest_configure(config):
    if config.getoption("--gpu") != "jax":  # The CUDA plugin is there to compile, and would look for a GPU.
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a shell's background job. Some tests press Ctrl-C.
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    """Without --gpu the GPU tests are left out. With it they run, and fail if there is no GPU."""
    runs = {
        "gpu": config.getoption("--gpu"),
        "emulated": "tests.cupy_on_cpu" in sys.modules,
        "slurm": "FASTCA_TEST_SLURM" in os.environ,
    }
    unwanted = [item for item in items for mark in runs if item.get_closest_marker(mark) and not runs[mark]]
    # The Burt method is the indicator method squared: one test of it on JAX repays the compiling.
    unwanted += [item for item in items if "[jax-burt" in item.name and item.originalname != "test_wg93"]
    if config.getoption("--strict-device"):  # These choose their backend, or run in another process.
        unwanted += [item for item in items if "on" in item.fixturenames or item.get_closest_marker("own_backend")]
    config.hook.pytest_deselected(items=list(dict.fromkeys(unwanted)))
    items[:] = [item for item in items if item not in set(unwanted)]


@pytest.fixture(autouse=True, scope="session")
def default_backend(request):
    def on_strict(fit):
        @functools.wraps(fit)
        def wrapper(*arguments, **options):
            return fit(*arguments, **options | ({} if options.get("backend") else STRICT))

        return wrapper

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--strict-device"):
            patch.setattr(fastca, "ca", on_strict(fastca.ca))
            patch.setattr(fastca, "mca", on_strict(fastca.mca))
        yield


# JAX compiles for every new shape. So `make test` has only its own tests, in backends/test_jax.py.
_JAX, _GPU = pytest.param("jax", marks=pytest.mark.slow), pytest.param("gpu", marks=pytest.mark.gpu)


@pytest.fixture(params=["numpy", "strict", _JAX, "torch", _GPU])
def on(request):
    """The keyword arguments that put a fit on each backend."""
    if request.param == "gpu":
        return {"backend": request.config.getoption("--gpu"), "device": "gpu"}
    return STRICT if request.param == "strict" else {"backend": request.param}


@pytest.fixture(params=["indicator", "burt", "adjusted", "jca"])
def method(request):
    return request.param


@pytest.fixture
def random():
    return np.random.default_rng(20)


@pytest.fixture
def wg93():
    return fastca.datasets.load("wg93")


@pytest.fixture
def attitudes(wg93):
    return wg93[list("ABCD")]


@pytest.fixture(scope="session")
def cces():
    """The rows of the election study that R's values are of."""
    return fastca.datasets.load("cces2016")[[*ACTIVE, "collegeed", "age"]].dropna().head(1500)


@pytest.fixture
def people(wg93):
    """The weighted, stratified and clustered sample that R's values are of."""
    return wg93[:600].join(pd.DataFrame(r_values()["survey"]["sample"]))


@pytest.fixture
def smoke():
    return fastca.datasets.load("smoke")


@pytest.fixture
def author():
    return fastca.datasets.load("author")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := getattr(matplotlib, "pyplot", None):
        pyplot.close("all")
