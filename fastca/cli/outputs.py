"""The output folder."""

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.arguments import given
from fastca.cli.diagnostics import versions
from fastca.cli.drawing import FORMATS, PICTURES, pictures, save_picture
from fastca.cli.extras import OfRespondents
from fastca.cli.log import log
from fastca.errors import InputError, listing, warn
from fastca.execution.remote import Remote, fetch_all
from fastca.execution.shards import shard_suffix
from fastca.inference import cautions
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.inference.figures import FIGURES
from fastca.readers.files.finding import file_hash, files_of
from fastca.report import scene, tables
from fastca.report.scores import check_not_input, check_scores_path
from fastca.report.sections import printable
from fastca.runs.runner import checkpoint_path
from fastca.storage.atomic import CLOSE_IT, is_held_open, patiently, replacing
from fastca.storage.claims import Claim, unfinished_mark

_TABLES = (
    *("eigenvalues", "columns", "rows", "variables", "tests", "permutations", "contrasts", "residuals"),
    *("groups", "homogeneity", "quantiles", "classes", "class-descriptions", "variable-tests", "statistic"),
    *("paper-table", "scaled-deviations", "split-variance", "block-contributions"),
    *(f"comparison-{name}" for name in ("test", "eigenvalues", "congruence", "shifts")),
    *(f"estimate-{name}{side}" for name in FIGURES for side in ("", "-rows", "-columns")),
)
_USUAL = (  # all that a run may write under a fixed name
    *(f"{name}.csv" for name in _TABLES),
    *(f"{kind}-{side}.csv" for kind in ("regions", "influence", "profiles") for side in scene.SIDES),
    *(f"{name}.{format}" for name in PICTURES for format in FORMATS),
    *("cautions.txt", "fit.npz", "bootstrap.npz", "typology.npz", "comparison.npz"),
)


def check_destinations(arguments: Namespace, source: fastca.Source | None) -> None:
    """Before the work, so that none is lost for want of somewhere to put it."""
    if arguments.report:
        arguments.report = Path(arguments.out or ".", "report.html") if arguments.report is True else arguments.report
    shard = getattr(arguments, "shard", None)
    if (scores := getattr(arguments, "scores", None)) and not (shard and shard[0]):  # Only the first shard writes them.
        check_scores_path(scores, source, bool(arguments.out) and unfinished_mark(arguments.out, shard).exists())
    files = [
        path for path in (arguments.report, scores, *given(arguments, "save_tables", "save_weights").values()) if path
    ]
    files = [file for file in files if not (file == scores and file.is_dir())]
    if arguments.out:
        files += [arguments.out / name for name in _USUAL]
    for file in files:
        check_not_input(file, source)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {file.parent}: {error.strerror}.", "Choose another.") from None
        if file.is_dir() or not os.access(file.parent, os.W_OK):
            raise InputError(f"Cannot write {file}.", "Choose another place.")
        if is_held_open(file):
            raise InputError(f"Cannot replace {file}.", f"{CLOSE_IT}, and run this again.")


class Folder:
    """Writes into `--out`, if there is one, and ends with a record of the run that names every file.

    As a context, it keeps other jobs out, and marks the folder as unfinished until that record is written.
    """

    def __init__(self, arguments: Namespace, source: fastca.Source | None, client: Any) -> None:
        self.path: Path | None = arguments.out
        self.arguments, self.source, self.client = arguments, source, client
        self.shard = getattr(arguments, "shard", None)
        self.written: dict[str, str] = {}  # the SHA-256 of each file, from when it was written
        self.has_written = False
        self.unfinished: list[str] = []  # for a merge: the signs of a newer run

    def __enter__(self) -> Self:
        if self.path:
            self.inputs = _file_hashes(self.source, self.client) if self.source else {}
            self.claim = Claim(self.path, self.shard)
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        """A run that was refused, and wrote nothing, leaves the folder as it was."""
        if self.path:
            is_untouched = kind is InputError and not self.has_written and not self.claim.was_unfinished
            self.claim.release(is_settled=(kind is None or is_untouched) and self.claim.is_ours())

    @property
    def is_resumed(self) -> bool:
        return self.path is not None and self.claim.was_unfinished

    @contextmanager
    def file(self, name: str) -> Iterator[Path]:
        """Where to write it."""
        assert self.path is not None
        self.claim.check()
        self.has_written = True
        yield self.path / name
        self.written[name] = file_hash(self.path / name)
        self.claim.check()

    def table(self, name: str, columns: dict[str, Any]) -> None:
        if self.path:
            with self.file(name) as path:
                tables.write_csv(path, columns)

    def save(self, name: str, result: Any) -> None:
        if self.path and result is not None:
            with self.file(name) as path:
                result.save(path)

    def finish(self, boot: fastca.Bootstrap | None) -> None:
        if self.path is None:
            return
        shard = self.shard
        record: dict[str, Any] = {
            "versions": versions(),
            "options": given(self.arguments, *vars(self.arguments)),
            "seed": getattr(self.arguments, "seed", None) if boot is None else boot.seed,
            "inputs": self.inputs,
            "fingerprint": None if boot is None else bootstrap_state_of(boot).run.data,
            "outputs": dict(self.written),
        }
        if self.arguments.command == "merge" and (first := _record_of_first_shard(self.path)):
            kept = {name: digest for name, digest in first["outputs"].items() if name in _USUAL}
            kept = {name: digest for name, digest in kept.items() if _is_unchanged(self.path / name, digest)}
            record |= {"inputs": first["inputs"], "shard_options": first["options"]}
            record["outputs"] |= kept
        if self.unfinished:
            record["unfinished"] = self.unfinished
        self.claim.check()
        if replaced := [name for name, digest in self.written.items() if not _is_unchanged(self.path / name, digest)]:
            raise InputError(
                f"Something else has written {listing(replaced)} in {self.path} during this run.",
                "Run it again, with its own folder.",
            )
        with replacing(self.path / f"run{shard_suffix(shard)}.json") as file:
            file.write(json.dumps(record, indent=2, default=str).encode() + b"\n")
        stale = [name for name in _USUAL if name not in record["outputs"] and (self.path / name).exists()]
        if stale and shard is None:
            warn(f"{listing(stale)} in {self.path} came from another run, and were left as they are.")
        log(f"wrote {', '.join(self.written)} in {self.path}")
        if getattr(self.arguments, "bootstrap", None) and not self.arguments.checkpoint:
            try:
                patiently(partial(Path.unlink, missing_ok=True), checkpoint_path(self.path, shard))
            except PermissionError as error:
                warn(f"The run is finished, but {error.filename} could not be removed. Remove it when it is closed.")


def _file_hashes(source: fastca.Source, client: Any) -> dict[str, str]:
    paths = [path for path, _ in files_of(source, quietly=True)]
    if client is None:
        return {str(path): file_hash(path) for path in paths}
    digests = fetch_all([Remote.of(path.absolute()).then(file_hash) for path in paths], client)
    return dict(zip(map(str, paths), digests, strict=True))


def _is_unchanged(path: Path, digest: str) -> bool:
    return path.exists() and file_hash(path) == digest


def _record_of_first_shard(folder: Path) -> dict[str, Any] | None:
    """Records of older runs may lie there too, but those do not name a shard that is there now."""
    for file in sorted(folder.glob("run-*-of-*.json")):
        try:
            found = json.loads(file.read_bytes())
            record = {part: dict(found[part]) for part in ("inputs", "options", "outputs")}
        except (ValueError, KeyError, TypeError):
            warn(f"{file} is damaged, and was passed over. Remove it, or run that shard again.")
            continue
        shards = {name: digest for name, digest in record["outputs"].items() if name.startswith("shard-")}
        if any(_is_unchanged(folder / name, digest) for name, digest in shards.items()):
            return record
    return None


def delta_regions(arguments: Namespace, fit: fastca.Fit) -> list[Any]:
    """If they were asked for. They need no replicates, and may be refused, so they are found first."""
    sides = state_of(fit).sides if arguments.regions == "delta" else ()
    return [_regions(arguments, fit, None, side) for side in sides]


def write_results(
    arguments: Namespace,
    folder: Folder,
    fit: fastca.Fit,
    boot: fastca.Bootstrap | None,
    regions: list[Any],
    cloud: OfRespondents,
    comparison: fastca.Comparison | None,
) -> None:
    """The saved results go first, since everything else can be made from them."""
    folder.save("fit.npz", fit)
    folder.save("bootstrap.npz", boot)
    folder.save("comparison.npz", comparison)
    if folder.path:
        if boot is not None and (found := cautions.everything(bootstrap_state_of(boot))):
            with folder.file("cautions.txt") as path, replacing(path) as file:
                file.write("".join(f"{printable(caution)}\n" for caution in found).encode())
        folder.table("eigenvalues.csv", tables.eigenvalue_table(fit, boot, arguments.level))
        for side in state_of(fit).sides:
            folder.table(f"{side}.csv", tables.point_table(fit, boot, side))
        if arguments.table:
            folder.table("paper-table.csv", dict(fit.table(boot).reset_index().items()))
        if isinstance(fit, fastca.MCAFit) and fit.n_components:
            contributions = fit.variable_contributions()
            folder.table("variables.csv", {"variable": contributions.index, **contributions})
            if state_of(fit).blocks:
                of_blocks = fit.block_contributions()
                folder.table("block-contributions.csv", {"block": of_blocks.index, **of_blocks})
        if boot and fit.n_components > 1 and len(arguments.axes or (0, 1)) == 2 and not regions:
            regions = [_regions(arguments, fit, boot, side) for side in state_of(fit).sides]
        for of_side in regions:
            frame = of_side.to_frame()
            folder.table(f"regions-{of_side.points}.csv", {"label": frame.index, **frame})
        for name, figure in pictures(arguments, fit, regions or boot, cloud, comparison) if fit.n_components else ():
            for format in dict.fromkeys(arguments.format or ["png"]):
                with folder.file(f"{name}.{format}") as path, replacing(path) as file:
                    save_picture(figure, file, format)
    if arguments.report:
        fit.report(arguments.report, regions=boot or regions or None, level=arguments.level, comparison=comparison)


def _regions(arguments: Namespace, fit: fastca.Fit, boot: fastca.Bootstrap | None, side: str) -> Any:
    options = {"level": arguments.level, "axes": arguments.axes or (0, 1), "points": side}
    if arguments.regions == "delta":
        of_table = given(arguments, "scheme", "sample_size") if state_of(fit).sample is None else {}
        return fastca.delta_ellipses(fit, **options, **given(arguments, "align"), **of_table)
    assert boot is not None
    options |= given(arguments, "simultaneous")
    kinds: dict[str, Any] = {"ellipses": boot.ellipses, "hulls": boot.hulls, "covering": boot.covering_ellipses}
    return kinds[arguments.regions or "ellipses"](**options)
