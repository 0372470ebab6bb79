import numpy as np
import pytest

from fastca.execution.passes import Pass, run_pass, run_pass_on_threads
from fastca.execution.remote import Remote

pytestmark = pytest.mark.own_backend
RUNNERS = {
    "stream": lambda pass_, parts: run_pass(pass_, iter(parts)),
    "threads": run_pass_on_threads,
    "dask": lambda pass_, parts: run_pass(pass_, [Remote.of(part) for part in parts]),
}


@pytest.mark.parametrize("n_parts", [1, 2, 4, 5, 23])
@pytest.mark.parametrize("runner", RUNNERS)
def test_every_runner_adds_each_part_once_and_in_order(runner, n_parts, monkeypatch):
    class Doubles(Pass):
        def of_part(self, part):
            return (2 * part).tolist()

        def add(self, earlier, later):
            return earlier + later

    monkeypatch.setattr("fastca.execution.remote.pickle", pytest.importorskip("cloudpickle"))  # for the local class
    assert RUNNERS[runner](Doubles(), np.array_split(np.arange(100), n_parts)) == list(range(0, 200, 2))
