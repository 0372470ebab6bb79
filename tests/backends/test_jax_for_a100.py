"""What XLA makes of the JAX path for a real GPU. Nothing is run on one."""

import pytest

import fastca
from benchmarks import workloads
from benchmarks.gpu import a100

pytestmark = [pytest.mark.own_backend, pytest.mark.slow]


def test_a_thousand_binary_variables_take_little_memory():
    programs = a100.counters_of((2,) * 1000, None)
    programs += a100.solvers_of(lambda: fastca.mca(workloads.answers(1000, [2] * 1000), backend="jax"))
    assert len(programs) == 5 and max(program.n_bytes for program in programs) < 400e6  # beside a table of 32 MB


def test_replicates_are_counted_by_products_of_bytes():
    products, scattering, unfusing = a100.counters_of(tuple(workloads.CENSUS_LEVELS), 256)
    assert "s8[" in products.text and "scatter" not in products.text
    assert products.n_bytes < 400e6 and max(scattering.n_bytes, unfusing.n_bytes) < 1.6e9


@pytest.mark.parametrize(("choice", "n_qr"), [("iterative", 1), ("auto", 0)])
def test_the_solver_calls_no_library_for_each_member(choice, n_qr):
    """The one QR of Lanczos is of the start, which all members share. Repeated corrections need none."""
    fit = fastca.mca(workloads.answers(5000), solver=choice)
    solver, describing = a100.solvers_of(lambda: fastca.bootstrap(fit, 32, seed=1, backend="jax"))
    assert solver.calls["cusolver_orgqr_ffi"] == n_qr and solver.calls["cusolver_syevd_ffi"] <= 12
    assert max(solver.n_bytes, describing.n_bytes) < 3 * 32 * 8 * 230**2
    assert describing.name == "masses_and_distances" and not any("cusolver" in name for name in describing.calls)
