"""The output folder."""

import hashlib
import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.arguments import given
from fastca.cli.diagnostics import versions
from fastca.cli.log import log
from fastca.errors import InputError, listing, warn
from fastca.execution.shards import shard_suffix
from fastca.inference import cautions
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.readers.files.finding import file_hashes
from fastca.report import interactive, scene, tables
from fastca.report.scores import check_not_input, check_scores_path
from fastca.report.sections import printable
from fastca.storage.atomic import replacing

_TABLES = ("eigenvalues", "columns", "rows", "tests", "permutations")
_USUAL = (  # all that a run may write under a fixed name
    *(f"{name}.csv" for name in _TABLES),
    *(f"{kind}-{side}.csv" for kind in ("regions", "influence") for side in scene.SIDES),
    *("cautions.txt", "map.png", "fit.npz", "bootstrap.npz"),
)


def check_destinations(arguments: Namespace, source: fastca.Source | None) -> None:
    """Before the work, so that none is lost for want of somewhere to put it."""
    if arguments.report:
        interactive.plotly()
        arguments.report = Path(arguments.out or ".", "report.html") if arguments.report is True else arguments.report
    if scores := getattr(arguments, "scores", None):
        check_scores_path(scores, source)
    files = [path for path in (arguments.report, scores) if path]
    if arguments.out:
        files += [arguments.out / name for name in _USUAL]
    for file in files:
        check_not_input(file, source)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {file.parent}: {error.strerror}. Choose another.") from None
        if file.is_dir() or not os.access(file.parent, os.W_OK):
            raise InputError(f"Cannot write {file}. Choose another place.")


class Folder:
    """Writes into `--out`, if there is one, and ends with a record of the run that names every file."""

    def __init__(self, arguments: Namespace, source: fastca.Source | None) -> None:
        self.path: Path | None = arguments.out
        self.arguments, self.written = arguments, list[str]()
        self.inputs = file_hashes(source) if source and self.path else {}

    def file(self, name: str) -> Path:
        assert self.path is not None
        self.written.append(name)
        return self.path / name

    def table(self, name: str, columns: dict[str, Any]) -> None:
        if self.path:
            tables.write_csv(self.file(name), columns)

    def save(self, name: str, result: Any) -> None:
        if self.path and result is not None:
            result.save(self.file(name))

    def finish(self, boot: fastca.Bootstrap | None) -> None:
        if self.path is None:
            return
        shard = getattr(self.arguments, "shard", None)
        record = {
            "versions": versions(),
            "options": given(self.arguments, *vars(self.arguments)),
            "seed": getattr(self.arguments, "seed", None) if boot is None else boot.seed,
            "inputs": self.inputs,
            "fingerprint": None if boot is None else bootstrap_state_of(boot).run.data,
            "outputs": {name: hashlib.sha256((self.path / name).read_bytes()).hexdigest() for name in self.written},
        }
        if self.arguments.command == "merge" and (of_shards := sorted(self.path.glob("run-*-of-*.json"))):
            first = json.loads(of_shards[0].read_bytes())
            record |= {"inputs": first["inputs"], "shard_options": first["options"]}
        with replacing(self.path / f"run{shard_suffix(shard)}.json") as file:
            file.write(json.dumps(record, indent=2, default=str).encode() + b"\n")
        stale = [name for name in _USUAL if name not in self.written and (self.path / name).exists()]
        if stale and shard is None:
            warn(f"{listing(stale)} in {self.path} came from another run, and were left as they are.")
        log(f"wrote {', '.join(self.written)} in {self.path}")


def write_results(arguments: Namespace, folder: Folder, fit: fastca.Fit, boot: fastca.Bootstrap | None) -> None:
    """The saved results go first, since everything else can be made from them."""
    folder.save("fit.npz", fit)
    folder.save("bootstrap.npz", boot)
    if folder.path:
        if boot is not None and (found := cautions.everything(bootstrap_state_of(boot))):
            with replacing(folder.file("cautions.txt")) as file:
                file.write("".join(f"{printable(caution)}\n" for caution in found).encode())
        folder.table("eigenvalues.csv", tables.eigenvalue_table(fit, boot, arguments.level))
        for side in state_of(fit).sides:
            folder.table(f"{side}.csv", tables.point_table(fit, boot, side))
        wanted = arguments.regions or (boot and fit.n_components > 1)
        regions = [_regions(arguments, fit, boot, side) for side in state_of(fit).sides] if wanted else []
        for of_side in regions:
            frame = of_side.to_frame()
            folder.table(f"regions-{of_side.points}.csv", {"label": frame.index, **frame})
        if fit.n_components:
            _draw(arguments, folder.file("map.png"), fit, regions or boot)
    if arguments.report:
        fit.report(arguments.report, regions=boot)


def _regions(arguments: Namespace, fit: fastca.Fit, boot: fastca.Bootstrap | None, side: str) -> Any:
    options = {"level": arguments.level, "axes": arguments.axes or (0, 1), "points": side}
    if arguments.regions == "delta":
        of_table = given(arguments, "scheme", "sample_size") if isinstance(fit, fastca.CAFit) else {}
        return fastca.delta_ellipses(fit, **options, **given(arguments, "align"), **of_table)
    assert boot is not None
    kinds: dict[str, Any] = {"ellipses": boot.ellipses, "hulls": boot.hulls, "covering": boot.covering_ellipses}
    return kinds[arguments.regions or "ellipses"](**options)


def _draw(arguments: Namespace, path: Path, fit: fastca.Fit, regions: Any) -> None:
    """On a figure of its own, which needs no display."""
    from matplotlib.figure import Figure

    from fastca.report.maps import FIGURE_SIZE

    principal = scene.principal_sides(arguments.map)
    drawn = regions if "columns" in principal else None
    if isinstance(regions, list):
        drawn = [of_side for of_side in regions if of_side.points in principal]
    if regions and not drawn:
        warn(f"The map {arguments.map} has no resampled points in principal coordinates, so it shows no regions.")
    figure = Figure(FIGURE_SIZE, layout="constrained")
    fit.plot(figure.add_subplot(), map=arguments.map, axes=arguments.axes, regions=drawn or None, level=arguments.level)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=150, bbox_inches="tight")
