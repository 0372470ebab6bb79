"""One contender on one case of benchmarks.compare. It prints a line of JSON."""

import json
import pickle
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import fastca
from benchmarks import baselines
from benchmarks.reporting import peak_megabytes, timed

AXES = 2
SLOW_REPLICATES = 4  # Code that takes a replicate at a time is timed on so many, and scaled.


def warm(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """The seconds of a second call, what the first took beyond that, and the result."""
    first, _ = timed(work)
    second, result = timed(work)
    return second, max(0.0, first - second), result


def on_backend(contender: str, frame: Any, n_resamples: int) -> dict[str, Any]:
    """Every timed call ends with its result on the host, which waits for the device."""
    from fastca.analysis.solver import find_axes
    from fastca.backends import placement
    from fastca.sample.tally import tally_of

    name = "numpy" if contender == "portable" else contender
    data = fastca.Indicator(baselines.indicator(frame), [len(frame[q].cat.categories) for q in frame])
    backend, found = placement.Placement(name).backend(), {}
    found["fit"], found["compilation"], fit = warm(lambda: fastca.mca(data, AXES, method="indicator", backend=name))
    found["inertias"] = fit.eigenvalues.tolist()
    if n_resamples:
        n = min(n_resamples, SLOW_REPLICATES) if contender == "portable" else n_resamples
        first, _ = timed(lambda: fastca.bootstrap(fit, min(n, 32), seed=1, progress=False))
        seconds, boot = timed(lambda: fastca.bootstrap(fit, n, seed=1, progress=False))
        found["compilation"] += max(0.0, first - seconds * min(n, 32) / n)
        found |= {"bootstrap": seconds * n_resamples / n, "replicates": boot.eigenvalues[:SLOW_REPLICATES].tolist()}
        found["together"] = found["fit"] + found["bootstrap"]
        stepping = partial(fastca.bootstrap, fit, n_resamples, kind="one-step", seed=1, progress=False)
        found["one step"], compilation, stepped = warm(stepping)
        found["compilation"] += compilation
        found["stepped"] = stepped.eigenvalues[:SLOW_REPLICATES].tolist()
    found["peak"] = peak_megabytes()

    def transfer() -> None:
        with backend.scope():
            backend.get(backend.xp.asarray(backend.put_answers(chunk.answers).codes[-1][-1]))

    def decompose(method: str) -> Any:
        return find_axes(fit._state.model.with_spec(method=method), fit._state.settings, backend, AXES)

    chunk = fit._state.sample.held
    found["transfer"], found["burt"] = warm(transfer)[0], warm(lambda: tally_of(chunk, backend))[0]
    found["decomposition"] = warm(lambda: decompose("indicator"))[0]
    found["jca"], compilation, joint = warm(lambda: decompose("jca"))
    return found | {"compilation": found["compilation"] + compilation, "joint": joint.axes.inertias.tolist()}


def baseline(frame: Any, n_resamples: int) -> dict[str, Any]:
    _, size = baselines.categories(frame)
    found: dict[str, Any] = {}
    if size > 500:
        found["fit"], _, inertias = warm(lambda: baselines.sparse_mca(frame, AXES))
    else:
        found["fit"], _, inertias = warm(lambda: baselines.dense_mca(frame, AXES))
        found["burt"], table = timed(lambda: baselines.burt(frame))
        found["decomposition"], _ = timed(lambda: baselines.top_axes(table, AXES))
    if n_resamples:
        baselines.replicates(frame, AXES, 1)  # which finds its best setting
        found["bootstrap"] = (
            timed(lambda: baselines.replicates(frame, AXES, SLOW_REPLICATES))[0] * n_resamples / SLOW_REPLICATES
        )
        found["together"] = found["fit"] + found["bootstrap"]
    return found | {"inertias": inertias.tolist(), "peak": peak_megabytes()}


def with_prince(frame: Any) -> dict[str, Any]:
    import prince

    seconds, fit = timed(lambda: prince.MCA(n_components=AXES, random_state=0).fit(frame))
    return {"fit": seconds, "inertias": fit.eigenvalues_.tolist(), "peak": peak_megabytes()}


def main() -> None:
    contender = sys.argv[1]
    frame = pickle.loads(Path(sys.argv[2], "data.pickle").read_bytes())
    n_resamples = int(sys.argv[3])
    others = {"baseline": lambda: baseline(frame, n_resamples), "prince": lambda: with_prince(frame)}
    print(json.dumps(others[contender]() if contender in others else on_backend(contender, frame, n_resamples)))


if __name__ == "__main__":
    main()
