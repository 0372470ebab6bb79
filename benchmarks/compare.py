"""Every backend present, the baselines and the installed peers, on sparse indicator matrices.

python -m benchmarks.compare [--quick]

Each case runs in a process of its own. The results go to results/compare.json and results/compare.png.
"""

import argparse
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.reporting import RESULTS, print_table, save
from fastca.backends import placement

STAGES = ("transfer", "burt", "decomposition", "jca", "fit", "bootstrap", "one step", "together", "compilation")
# The peers make the indicator matrix dense several times over, so each runs up to so many of its cells.
PEER_CELLS = {"prince": 250_000_000, "ca": 25_000_000, "FactoMineR": 25_000_000}


def contenders() -> list[str]:
    found = [
        "numpy",
        "portable",
        *(name for name in ("jax", "cupy", "torch") if not placement.describe(name).endswith(("installed", "none"))),
        "baseline",
    ]
    found += ["prince"] * bool(find_spec("prince"))
    for package in ("ca", "FactoMineR") if shutil.which("Rscript") else ():
        found += [package] * (
            subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode == 0
        )
    return found


def peers(present: list[str]) -> dict[str, str]:
    """Their versions, and the BLAS of each language. R's times are several times longer with the reference BLAS."""
    found = {"NumPy's BLAS": "{name} {version}".format(**np.show_config("dicts")["Build Dependencies"]["blas"])}
    found |= {name: version(name) for name in ("prince", "jax", "torch") if name in present}
    if in_r := [name for name in ("ca", "FactoMineR") if name in present]:
        asked = {name: f"packageVersion('{name}')" for name in in_r}
        asked |= {"R": "getRversion()", "R's BLAS": "basename(extSoftVersion()[['BLAS']])"}
        asked["R's LAPACK"] = "basename(La_library())"
        for name, call in asked.items():
            found[name] = subprocess.check_output(["Rscript", "-e", f"cat(format({call}))"], text=True)
    return found


def cases(quick: bool) -> Iterator[tuple[str, int, list[int], int]]:
    """What varies; rows, levels and replicates."""
    narrow = workloads.CENSUS_LEVELS
    if quick:
        yield from (("rows", n_rows, narrow[:12], 4) for n_rows in (2000, 8000))
        return
    yield from (("rows", n_rows, narrow, 0) for n_rows in (10_000, 100_000, 1_000_000))
    yield from (
        ("categories", 100_000, [size // 16, 5 * size // 16, 10 * size // 16, *range(2, 11)], 0)
        for size in (160, 1600, 16_000)
    )
    yield from (("replicates", 100_000, narrow, n) for n in (32, 128, 512))


def run_case(contender: str, folder: Path, n_resamples: int) -> dict[str, Any]:
    in_r = contender in ("ca", "FactoMineR")
    command = ["Rscript", Path(__file__).with_name("case.R")] if in_r else [sys.executable, "-m", "benchmarks.case"]
    environment = os.environ | ({"FASTCA_KERNELS": "portable"} if contender == "portable" else {})
    output = subprocess.check_output([*command, contender, folder, str(n_resamples)], env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def rows(quick: bool, present: list[str]) -> Iterator[dict[str, Any]]:
    for sweep, n_rows, levels, n_resamples in cases(quick):
        with tempfile.TemporaryDirectory() as folder:
            data = workloads.answers(n_rows, levels)
            Path(folder, "data.pickle").write_bytes(pickle.dumps(data))
            cells = np.inf if sweep == "replicates" or sum(levels) > 1000 else n_rows * sum(levels)
            if cells <= PEER_CELLS["ca"]:
                data.to_csv(Path(folder, "data.csv"), index=False)
            reference: dict[str, Any] = {}
            for contender in (name for name in present if cells <= PEER_CELLS.get(name, np.inf)):
                result = run_case(contender, Path(folder), n_resamples)
                reference = reference or result
                differences = [
                    np.abs(np.divide(result[key], reference[key]) - 1).max()
                    for key in ("inertias", "replicates", "stepped", "joint")
                    if key in result
                ]
                if not max(differences) < (1e-3 if contender == "prince" else 1e-7):  # prince's solver is randomised.
                    raise SystemExit(f"{contender} differs from numpy by {max(differences):.1e}.")
                yield {
                    "sweep": sweep,
                    "rows": n_rows,
                    "categories": sum(levels),
                    "replicates": n_resamples,
                    "contender": contender,
                    **{stage: result.get(stage) for stage in STAGES},
                    "peak MB": result["peak"],
                    "difference": float(max(differences)),
                }


def plot(results: list[dict[str, Any]], present: list[str]) -> None:
    from matplotlib.figure import Figure

    from fastca.report.scene import COLOURS

    sweeps = list(dict.fromkeys(row["sweep"] for row in results))
    figure = Figure((4 * len(sweeps) + 1.5, 6.5), layout="constrained")
    for sweep, (timing, memory) in zip(
        sweeps, figure.subplots(2, len(sweeps), sharex="col", squeeze=False).T, strict=True
    ):
        stage = "bootstrap" if sweep == "replicates" else "fit"
        for position, contender in enumerate(present):
            own = [row for row in results if (row["sweep"], row["contender"]) == (sweep, contender)]
            style = {
                "color": COLOURS[position % 7],
                "marker": "o^sDvP*Xh"[position],
                "linestyle": "--" if contender in ("baseline", *PEER_CELLS) else "-",
            }
            timing.loglog([row[sweep] for row in own], [row[stage] for row in own], label=contender, **style)
            memory.loglog([row[sweep] for row in own], [row["peak MB"] for row in own], **style)
        timing.set_ylabel(f"{stage}, seconds")
        ticks = sorted({row[sweep] for row in results if row["sweep"] == sweep})
        memory.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        memory.set_xticks([], minor=True)
        memory.set(xlabel=sweep, ylabel="peak memory of the process, MB")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(RESULTS / f"compare{'-quick' * (len(sweeps) == 1)}.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small cases, to see that everything runs")
    parser.add_argument("--only", type=lambda text: text.split(","), help="contenders beside numpy and the baseline")
    arguments = parser.parse_args()
    present = [name for name in contenders() if name in ("numpy", "baseline", *(arguments.only or [name]))]
    results = print_table(rows(arguments.quick, present))
    save("compare" + "-quick" * arguments.quick, {"peers": peers(present), "rows": results})
    plot(results, present)


if __name__ == "__main__":
    main()
