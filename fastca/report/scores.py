"""Streams the coordinates of rows to a file."""

import os
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.membership import Membership
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState, ScoredRows
from fastca.clouds.passes import Rule
from fastca.clouds.quantiles import cut_points, group_of
from fastca.clouds.typologies import Typology, checked_typology, classes_of
from fastca.errors import InputError, each_warning_once, warn
from fastca.execution.cluster import check_client
from fastca.execution.pieces import Pieces
from fastca.hints import Microdata, Name
from fastca.readers.arrow import is_arrow, pyarrow, single_array
from fastca.readers.files.finding import files_of
from fastca.readers.inputs import as_source
from fastca.readers.spelling import name_list
from fastca.report import score_files
from fastca.report.score_files import checked_rows, write_tables
from fastca.report.tables import free_name
from fastca.storage.atomic import CLOSE_IT, is_held_open, replacing

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


class Scoring(NamedTuple):
    """What is written for each row."""

    state: FitState  # without its respondents, since it may be sent to a cluster
    identifiers: tuple[str, ...]
    unknown: str
    cuts: np.ndarray | None  # of the quantile groups on the first axis
    rule: Rule | None  # of a typology
    membership: Membership | None  # None if there are neither

    def tables(self, data: Any) -> Iterator[Any]:
        """Arrow's tables, a batch at a time."""
        pa = pyarrow()
        for identifiers, coordinates, belongs in self._scored(data):
            axes = {axis: pa.array(values, from_pandas=True) for axis, values in by_axis("dim", coordinates).items()}
            has_no_group = np.isnan(coordinates[:, 0]) if belongs is None else ~belongs
            if self.cuts is not None:
                axes["quantile"] = pa.array(group_of(coordinates[:, 0], self.cuts), mask=has_no_group)
            if self.rule is not None:
                axes["class"] = pa.array(self.rule(coordinates), mask=has_no_group)
            yield pa.table([*map(_as_arrow, identifiers.values()), *axes.values()], _headings(identifiers, axes))

    def _scored(self, data: Any) -> Iterator[ScoredRows]:
        if self.membership is None:
            return self.state.scored(data, self.identifiers, self.unknown)
        assert isinstance(self.state, SurveyState)
        return self.state.scored_as_members(data, self.identifiers, self.unknown, self.membership)

    def in_pieces(self) -> "Scoring":
        """A piece does not know where its rows stand among the fitted ones."""
        return self._replace(membership=self.membership and self.membership._replace(fitted=None))

    def renumbered(self, table: Any, n_before: int) -> Any:
        """A piece that is scored by itself counts its rows from 1."""
        if self.identifiers or n_before == 0:
            return table
        return table.set_column(0, table.field(0), pyarrow().array(table.column(0).to_numpy() + n_before))


@each_warning_once()
def write_scores(
    fit: Fit,
    data: Microdata,
    path: str | os.PathLike,
    *,
    identifier: Name | list[Name] | None = None,
    unknown: str = "error",
    quantiles: int | Sequence[float] | np.ndarray | None = None,
    typology: Typology | None = None,
    client: "Client | None" = None,
) -> int:
    """Write the principal coordinates of rows to a file, a batch at a time, so that any number of them fit.

    A row outside the fit's `where`, or with the weight 0, gets its coordinates, but no `quantile` and no `class`.

    Parameters
    ----------
    fit : Fit
        Whose axes to use.
    data : frame, array, path or Source
        The rows to score, as for `Fit.transform`.
    path : str or path
        A `.parquet`, `.csv`, `.dta` or `.sav` file, or an empty folder. The rows of a file for Stata or SPSS are
        gathered in memory. A folder gets a Parquet file for each part, which on a cluster the workers write themselves.
    identifier : name or list of names, optional
        Columns of the data to copy beside the scores. Without any, the first column is `row`, counting from 1, or for
        a two-way table its `label`.
    unknown : {"error", "ignore"}, default "error"
        What to do with a level that the fit never saw.
    quantiles : int or array, optional
        Adds the column `quantile`, from 1, for the first axis. Give the number of groups, or the cut points that
        `MCAFit.quantiles` gave.
    typology : Typology, optional
        Adds the column `class`, from 0.
    client : distributed.Client, optional
        On whose workers to score a Dask frame or files.

    Returns
    -------
    int
        The number of rows written.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")
    >>> fastca.write_scores(fastca.mca(survey), survey, "scores.parquet", quantiles=5)
    871
    """
    check_scores_path(path, data)
    check_client(client)
    scoring = scoring_of(fit, identifier, unknown, quantiles, typology)
    pieces = scoring.state.pieces_to_score(data, scoring.identifiers, client)
    scoring = scoring if len(pieces) == 1 else scoring.in_pieces()
    if Path(path).is_dir():
        return _write_folder(scoring, pieces, Path(path))
    return score_files.write_file(_tables(scoring, pieces), Path(path))


def scoring_of(fit: Fit, identifier: Any, unknown: str, quantiles: Any, typology: Typology | None) -> Scoring:
    cuts = None
    if np.ndim(quantiles) == 1:
        cuts = np.asarray(quantiles, float)
        if cuts.size == 0 or not np.isfinite(cuts).all() or (np.diff(cuts) < 0).any():
            raise InputError("`quantiles` is a number of groups, or the rising cut points that `fit.quantiles` gives.")
    elif quantiles is not None:
        cuts = cut_points(survey_state_of(fit, "Quantile groups are of the respondents of an MCA."), quantiles, 0)
    rule = None if typology is None else classes_of(checked_typology(typology, fit)).rule
    membership = None
    if isinstance(state := state_of(fit), SurveyState) and (cuts is not None or rule is not None):
        membership = state.membership()
    identifiers = tuple(dict.fromkeys(name_list([identifier] if isinstance(identifier, tuple) else identifier)))
    return Scoring(state.without_respondents(), identifiers, unknown, cuts, rule, membership)


def check_scores_path(path: str | os.PathLike, data: Any, replaces_parts: bool = False) -> None:
    suffix = Path(path).suffix.lower()
    if Path(path).is_dir():
        score_files.check_folder(Path(path), replaces_parts)
    elif suffix not in score_files.SUFFIXES:
        raise InputError(
            "Scores are written as Parquet or CSV, or for Stata or SPSS.",
            f"End {path} in .parquet, .csv, .dta or .sav, or make it an empty folder.",
        )
    elif suffix in (".dta", ".sav"):
        score_files.statistical_writer(suffix)
    check_not_input(Path(path), data)
    if is_held_open(Path(path)):
        raise InputError(f"Cannot replace {path}.", f"{CLOSE_IT}, and try again.")


def _tables(scoring: Scoring, pieces: Pieces) -> Iterator[Any]:
    n_rows = 0
    for tables in pieces.streamed(scoring.tables):
        n_before = n_rows
        for table in tables:
            n_rows += len(table)
            yield scoring.renumbered(table, n_before)


def _write_folder(scoring: Scoring, pieces: Pieces, folder: Path) -> int:
    """A Parquet file for each piece, which is written where the piece is read."""
    first_rows = [0] * len(pieces) if scoring.identifiers else pieces.first_rows()
    with score_files.filling(folder) as staging:
        paths = [staging / f"part-{number:05}.parquet" for number in range(len(pieces))]
        return checked_rows(sum(pieces.each(partial(_write_piece, scoring), paths, first_rows)))


def _write_piece(scoring: Scoring, piece: Any, path: Path, n_before: int) -> int:
    with replacing(path) as file:
        n_rows = write_tables((scoring.renumbered(table, n_before) for table in scoring.tables(piece)), file, False)
    if n_rows == 0:
        path.unlink()
    return n_rows


def check_not_input(path: Path, data: Any) -> None:
    source = as_source(data)
    if source is not None and path.exists() and any(path.samefile(file) for file, _ in files_of(source, quietly=True)):
        raise InputError(f"{path} is an input, and would be overwritten.", "Write the results somewhere else.")


def _headings(identifiers: Collection[str], ours: Collection[str]) -> list[str]:
    """Ours keep their names, which other programs rely on."""
    headings = []
    for name in identifiers:
        heading = name or "row"
        if heading.casefold() in ours or not name:
            heading = free_name(heading, [*ours, *identifiers], "_input")
        if name and heading != name:
            warn(f"The scores have a column {name.casefold()!r} of their own, so the identifier is called {heading!r}.")
        headings.append(heading)
    return [*headings, *ours]


def _as_arrow(values: Any) -> Any:
    pa = pyarrow()
    labels = single_array(values if is_arrow(values) else pa.array(values, from_pandas=True))
    return labels.dictionary_decode() if pa.types.is_dictionary(labels.type) else labels
