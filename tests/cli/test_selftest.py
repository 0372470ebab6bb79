"""`fastca selftest` reaches every kernel, and can fail."""

from contextlib import nullcontext

import numpy as np
import pytest

from fastca.backends.cpu import kernels
from fastca.cli import checks

pytestmark = pytest.mark.own_backend


def test_it_passes_and_reaches_every_compiled_kernel(run, monkeypatch):
    module, reached = kernels.module_of(kernels.variant()), set()
    every = {name for name, value in vars(module).items() if callable(value)} - {"vector_bits"}
    for name in every:
        kernel = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *given, name=name, kernel=kernel: (reached.add(name), kernel(*given))[1]
        )
    report = run("selftest --require-kernels")
    assert reached == every and report.out.endswith("All checks passed.\n") and not report.err
    assert len(report.out.splitlines()) < 35


def test_pytorch_passes_it(run):
    assert "\ntorch 2." in run("selftest --backend torch").out


def test_each_kind_of_failure_is_reported(run, monkeypatch):
    def breaking(**_):
        raise RuntimeError("no kernel image")

    analyses = {
        "noise": lambda **_: np.random.default_rng().random(3),
        "broken": breaking,
        "sound": lambda **_: np.ones(2),
    }
    monkeypatch.setattr(checks, "analyses", lambda: nullcontext(analyses))
    monkeypatch.setattr(checks, "PUBLISHED", [checks.PUBLISHED[0]._replace(values=(0.074759, 0.010017, 0.000415))])
    report = run("selftest", status=1).out
    assert report.count("\nFAILED") == 3 and "RuntimeError: no kernel image" in report and "3 of 4 checks" in report


def test_the_portable_code_is_not_compared_with_itself(run):
    with kernels.forced("portable"):
        report = run("selftest").out
        assert "not in use" in run("selftest --require-kernels", status=2).err
    assert report.count("\nok ") == report.count("published") == 4 and "nothing to compare" in report
