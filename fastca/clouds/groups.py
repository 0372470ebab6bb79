"""Groups in the cloud of respondents (Le Roux and Rouanet, 2010, "Multiple correspondence analysis", ch. 4 and 5)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.frames import by_axis, for_a_notebook, frame
from fastca.analysis.multiple.fit import MCAFit
from fastca.analysis.multiple.scores import Scorer
from fastca.analysis.multiple.state import SurveyState
from fastca.backends.memory import require_memory
from fastca.clouds.passes import Rule
from fastca.clouds.typologies import Typology, checked_typology, classes_of
from fastca.coding.chunks import Chunk
from fastca.coding.crossing import JOINT, crossed
from fastca.coding.levels import Variable, natural_key
from fastca.errors import InputError, check_whole, listing, warn
from fastca.execution.passes import Pass, Together
from fastca.frozen import ReadOnly, save
from fastca.hints import AxisNumbers, Path
from fastca.inference.regions import Ellipses
from fastca.readers.outline import check_names
from fastca.readers.spelling import name_list

if TYPE_CHECKING:
    import pandas as pd

# The ratios of the true variance to the assumed one at which a 5% test rejects 3% and 7% of true hypotheses.
_LEAST_SPREAD, _MOST_SPREAD = 0.815, 1.17
_BYTES_FOR_A_TEST = 500  # in a frame, and on its way to a file
_CLEARLY = 3.29  # standard errors, which chance exceeds once in a thousand times


@dataclass(frozen=True, eq=False, repr=False)
class Groups(ReadOnly):
    """g groups of respondents on k axes, from `MCAFit.groups`.

    Attributes
    ----------
    variable : str
        Its name, or the names of the crossed variables joined by "/".
    labels : ndarray of shape (g,)
        The levels that have respondents.
    mass : ndarray of shape (g,)
        Each group's share of the weight.
    mean : ndarray of shape (g, k)
        Of the members' principal coordinates. In a pairwise fit it is taken question by question, over the members
        who answered each, as the place of a supplementary category is.
    covariance : ndarray of shape (g, k, k)
        Of the members' principal coordinates, divided by their weight and not by n - 1.
    """

    variable: str
    labels: np.ndarray
    mass: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    _effective_n: float
    _is_simple_sample: bool
    _shaped_axes: tuple[str, ...] = ()  # those of its variables that are active, or in `within` or `between`
    # In a pairwise fit: the variance of each group's mean, times its size. Otherwise that is the whole cloud's.
    _variances_of_means: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<Groups: {len(self):,} by {self.variable}, on {self.mean.shape[1]} axes>"

    def _repr_html_(self) -> str:
        return for_a_notebook(repr(self), self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """Each group's place and spread.

        Returns
        -------
        pandas.DataFrame
            With the columns `mass`, the means `dim1`, `dim2`, ..., and the standard deviations `sd1`, `sd2`, ...
        """
        deviations = np.sqrt(np.diagonal(self.covariance, 0, 1, 2))
        return frame({"mass": self.mass, **by_axis("dim", self.mean), **by_axis("sd", deviations)}, self.labels)

    def concentration_ellipses(self, kappa: float = 2, *, axes: AxisNumbers = (0, 1)) -> Ellipses:
        """Ellipses that show how far each group's members spread. They are no confidence regions.

        Parameters
        ----------
        kappa : float, default 2
            The ellipse is (y - m)ᵀV⁻¹(y - m) = kappa². At 2 it holds 86.5% of a normal cloud.
        axes : pair of int, default (0, 1)
            The plane.

        Returns
        -------
        Ellipses
            For `plot(regions=...)`. Their `level` is the share of a normal cloud, and their `points` is "groups".
        """
        if not 0 < kappa < np.inf:
            raise InputError(f"kappa must be a positive number, not {kappa!r}.")
        plane = [check_whole("An axis", axis, 0) for axis in np.atleast_1d(axes).tolist()]
        if len(plane) != 2 or plane[0] == plane[1] or max(plane) >= self.mean.shape[1]:
            raise InputError(f"`axes` takes two different axes of the fit's {self.mean.shape[1]}, not {axes!r}.")
        return Ellipses(
            labels=f"{self.variable}:" + self.labels,
            n_replicates=np.zeros(len(self), int),
            level=float(-np.expm1(-(kappa**2) / 2)),
            axes=(plane[0], plane[1]),
            points="groups",
            center=self.mean[:, plane],
            covariance=self.covariance[:, plane][:, :, plane],
            radius=np.full(len(self), float(kappa)),
        )

    def scaled_deviations(self) -> "pd.DataFrame":
        """How far apart each two groups are on each axis, in standard deviations of the whole cloud.

        Le Roux and Rouanet call a deviation of 0.5 notable, and one of 1 large. It is a description, and no test.

        Returns
        -------
        pandas.DataFrame
            A row for each pair and axis: `first`, `second`, `axis`, `difference` and `scaled_deviation`.
        """
        first, second = self._pairs()
        scaled = (self.mean[first] - self.mean[second]) / np.sqrt(self._variance_of_cloud)
        return self._table_of_pairs(first, second, {"scaled_deviation": scaled})

    def homogeneity(self) -> "pd.DataFrame":
        """Test whether each two groups differ on each axis, against dealing their members at random.

        The statistic is (m₁ - m₂)/√λ × √((n - 1)/(1/π₁ + 1/π₂)), for masses π and the respondents' variance λ. It is
        normal in a simple random sample. With weights n is Kish's effective size, and then or with a design it warns:
        `Bootstrap.contrast` is the right test there. It also warns if two groups spread much more or less than the
        whole cloud, and if their variable shaped the axes. In a pairwise fit, a group that answered fewer of the
        questions counts as a smaller one.

        Returns
        -------
        pandas.DataFrame
            A row for each pair and axis: `first`, `second`, `axis`, `difference`, `statistic` and `p_value`.
        """
        from scipy.special import ndtr

        first, second = self._pairs()
        of_means = self._assumed_variances / self.mass[:, None] / (self._effective_n - 1)
        statistics = (self.mean[first] - self.mean[second]) / np.sqrt(of_means[first] + of_means[second])
        if doubt := self._doubt_about_homogeneity(first, second, statistics):
            warn(doubt)
        return self._table_of_pairs(first, second, {"statistic": statistics, "p_value": 2 * ndtr(-np.abs(statistics))})

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        n_pairs = len(self) * (len(self) - 1) // 2
        task = f"Testing all {n_pairs:,} pairs of the groups of {self.variable!r}"
        require_memory(_BYTES_FOR_A_TEST * n_pairs * self.mean.shape[1], task, "Merge some levels with `recode`.")
        first, second = np.triu_indices(len(self), 1)
        return first, second

    def _table_of_pairs(self, first: np.ndarray, second: np.ndarray, figures: dict[str, np.ndarray]) -> "pd.DataFrame":
        n_axes = self.mean.shape[1]
        columns = {
            "second": np.repeat(self.labels[second], n_axes),
            "axis": np.tile(np.arange(1, n_axes + 1), first.size),
            "difference": (self.mean[first] - self.mean[second]).ravel(),
            **{name: values.ravel() for name, values in figures.items()},
        }
        return frame(columns, np.repeat(self.labels[first], n_axes), "first").reset_index()

    @property
    def _variance_of_cloud(self) -> np.ndarray:
        return self.mass @ (np.diagonal(self.covariance, 0, 1, 2) + (self.mean - self.mass @ self.mean) ** 2)

    @property
    def _assumed_variances(self) -> np.ndarray:
        if self._variances_of_means is None:
            return np.broadcast_to(self._variance_of_cloud, self.mean.shape)
        return self._variances_of_means

    def _doubt_about_homogeneity(self, first: np.ndarray, second: np.ndarray, statistics: np.ndarray) -> str | None:
        if self._shaped_axes:
            return (
                f"{listing(self._shaped_axes)} shaped these axes, so they were chosen by how its groups differ, and "
                "the p-values are no tests. Read the differences as a description, or make the variable supplementary."
            )
        if not self._is_simple_sample:
            return "Homogeneity tests take the sample for a simple random one. Use a bootstrap's `contrast`."
        ratios = self._spread_of_pairs(first, second)
        n_in_pair = (self.mass[first] + self.mass[second])[:, None] * self._effective_n
        by_chance = _CLEARLY * np.sqrt(2 * np.maximum(1 / n_in_pair - 1 / self._effective_n, 0))
        is_off = (ratios > _MOST_SPREAD * np.exp(by_chance)) | (ratios < _LEAST_SPREAD * np.exp(-by_chance))
        # A difference that is clear by either variance stands.
        is_off &= np.abs(statistics) < _CLEARLY * np.sqrt(np.maximum(ratios, 1))
        if not is_off.any():
            return None
        pair, axis = np.argwhere(is_off)[0]
        more = f" The same holds in {is_off.sum() - 1:,} more of the tests." * bool(is_off.sum() > 1)
        return (
            f"On axis {axis + 1}, the members of {self.labels[first[pair]]!r} and {self.labels[second[pair]]!r} have "
            f"{ratios[pair, axis]:.2g} times the variance of the whole cloud, which the homogeneity test uses. So its "
            f"p-value is too {'small' if ratios[pair, axis] > 1 else 'large'}.{more} Use a bootstrap's `contrast`."
        )

    def _spread_of_pairs(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The variance of the members of each two groups together, over the one that the test assumes for them."""
        of_first = (self.mass[first] / (self.mass[first] + self.mass[second]))[:, None]

        def pooled(values: np.ndarray) -> np.ndarray:
            return of_first * values[first] + (1 - of_first) * values[second]

        between = of_first * (1 - of_first) * (self.mean[first] - self.mean[second]) ** 2
        assumed = pooled(self._assumed_variances) / (self.mass @ self._assumed_variances) * self._variance_of_cloud
        return (pooled(np.diagonal(self.covariance, 0, 1, 2)) + between) / assumed

    def save(self, path: Path) -> None:
        """Write a file for `fastca.load`.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


Sums = dict[tuple[Any, str], np.ndarray]  # for each level, under its sort key


@dataclass(frozen=True)
class _ByGroup(Pass[Chunk, Sums]):
    grouping: Callable[[Chunk], tuple[Variable, np.ndarray]]  # the groups that some rows have, and each row's

    @abstractmethod
    def sums(self, part: Chunk, codes: np.ndarray, n_groups: int) -> np.ndarray: ...

    def of_part(self, part: Chunk) -> Sums:
        variable, codes = self.grouping(part)
        sums = self.sums(part, codes.astype(np.intp), len(variable.levels))
        return dict(zip(zip(variable.keys, variable.levels, strict=True), sums, strict=True))

    def add(self, earlier: Sums, later: Sums) -> Sums:
        return earlier | {level: sums + earlier.get(level, 0) for level, sums in later.items()}


@dataclass(frozen=True)
class _SumCoordinates(_ByGroup):
    """Σw(1, y)(1, y)ᵀ, for the coordinates y."""

    scorer: Scorer

    def sums(self, part: Chunk, codes: np.ndarray, n_groups: int) -> np.ndarray:
        coordinates, amounts = self.scorer.placed(part)
        terms = [np.ones(part.n_rows), *coordinates.T]
        sums = np.empty((n_groups, len(terms), len(terms)))
        for i, j in zip(*np.tril_indices(len(terms)), strict=True):
            sums[:, i, j] = sums[:, j, i] = np.bincount(codes, amounts * terms[i] * terms[j], n_groups)
        return sums


class _SumCategories(_ByGroup):
    """The weight in each category."""

    def sums(self, part: Chunk, codes: np.ndarray, n_groups: int) -> np.ndarray:
        size, amounts = part.answers.n_categories, part.amounts_or_ones
        sums = np.zeros(n_groups * size)
        for rows, categories, shares in part.shares():
            sums += np.bincount(codes[rows] * size + categories, amounts[rows] * shares, sums.size)
        return sums.reshape(n_groups, size)


def checked_variables(state: SurveyState, variable: Any) -> tuple[str, ...]:
    """That can part the respondents into groups."""
    if not isinstance(variable, tuple | list) and not np.isscalar(variable):
        raise InputError(
            f"Groups are named by a variable of the fit, and this is a {type(variable).__name__}.",
            "Add it to the fit with `with_supplementary`, and give its name.",
        )
    names = name_list(variable)
    if names in state.model.spec.joint and not set(names) <= set(state.model.spec.variables):
        names = (JOINT.join(names),)
    check_names(names or [""], state.model.spec.variables, "the fit's active and supplementary variables")
    if fuzzy := [found.name for found in state.model.variables if found.fuzzy and found.name in names]:
        raise InputError(f"{fuzzy[0]!r} is fuzzy, so a respondent is in no one group.", "Recode it with Bins.")
    return names


@dataclass(frozen=True)
class _ByClass:
    scorer: Scorer
    rule: Rule
    n_classes: int

    def __call__(self, part: Chunk) -> tuple[Variable, np.ndarray]:
        levels = tuple(map(str, range(self.n_classes)))
        return Variable("class", levels, tuple(map(natural_key, levels))), self.rule(self.scorer.placed(part)[0])


def groups_of(state: SurveyState, variable: Any) -> Groups:
    return groups_and_keys(state, variable)[0]


def groups_and_keys(state: SurveyState, variable: Any) -> tuple[Groups, list[Any]]:
    """The sort key of a crossed group has a part for each of its variables."""
    sample, is_typology = state.respondents("`groups`"), isinstance(variable, Typology)
    names = ("class",) if is_typology else checked_variables(state, variable)
    grouping: Any = partial(crossed, names=names)
    if is_typology:
        grouping = _ByClass(
            state.scorer(), classes_of(checked_typology(variable, MCAFit(state))).rule, variable.mass.size
        )
    ballots = state.ballots()
    passes: dict[str, _ByGroup] = {"coordinates": _SumCoordinates(grouping, state.scorer())}
    if ballots is not None:
        passes["categories"] = _SumCategories(grouping)
    results = sample.run(Together(passes))
    found = results["coordinates"]
    levels = [level for level in sorted(found) if found[level][0, 0] > 0]
    sums = np.array([found[level] for level in levels])
    moments = sums / sums[:, :1, :1]
    mean = moments[:, 0, 1:]
    covariance = moments[:, 1:, 1:] - mean[:, :, None] * mean[:, None, :]
    covariance[np.abs(covariance) < 1e-13 * np.abs(moments[:, 1:, 1:])] = 0  # which is rounding error
    labels, mass = np.array([label for _, label in levels], object), sums[:, 0, 0] / sums[:, 0, 0].sum()
    is_simple = not (state.is_weighted or sample.has_design)
    variances = None
    if ballots is not None:
        table = np.array([results["categories"][level] for level in levels])
        mean, variances = ballots.means(table), ballots.variances_of_means(table)
    shaped_axes = tuple(name for name in names if is_typology or name in state.model.spec.shaping)
    groups = Groups(
        JOINT.join(names), labels, mass, mean, covariance, state.effective_n, is_simple, shaped_axes, variances
    )
    return groups, [key for key, _ in levels]


@dataclass(frozen=True)
class _Levels(Pass[Chunk, list[np.ndarray]]):
    position: int

    def of_part(self, part: Chunk) -> list[np.ndarray]:
        return [part.without_outsiders().answers.codes[self.position]]


def levels_of_respondents(state: SurveyState, name: str) -> tuple[tuple[str, ...], np.ndarray]:
    """A variable's levels, and the number of each respondent's."""
    position = state.model.position_of[checked_variables(state, name)[0]]
    codes = state.respondents("`color_by`").run(_Levels(position))
    return state.model.variables[position].levels, np.concatenate(codes)
