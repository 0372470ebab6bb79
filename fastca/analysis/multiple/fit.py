"""The result of `mca`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import by_axis, frame
from fastca.analysis.multiple.angles import degrees_between
from fastca.analysis.multiple.state import SurveyState
from fastca.backends import cpu
from fastca.backends.matrices import as_dense, as_frame
from fastca.backends.memory import require_memory
from fastca.backends.placement import in_library_of
from fastca.coding.codebook import Codebook
from fastca.errors import InputError
from fastca.hints import AxisNumbers, Microdata, Name, Names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from fastca.clouds.groups import Groups
    from fastca.clouds.typologies import Typology
    from fastca.inference.bootstrap_result import RegionsChoice


@dataclass(frozen=True, eq=False, repr=False)
class MCAFit(Fit):
    """A multiple or joint correspondence analysis, from `mca`. It has all the attributes and methods of a `Fit`."""

    _state: SurveyState

    def transform(self, new: Microdata, *, unknown: str = "error") -> Any:
        """The principal coordinates of new respondents.

        Parameters
        ----------
        new : frame, array, Indicator, path or Source
            Its columns are matched by label if both they and the fit have labels, and otherwise by position.
            Answers may be codes or labels.
        unknown : {"error", "ignore"}, default "error"
            What to do with a level that the fit never saw. "ignore" puts the average profile in its place.

        Returns
        -------
        array of shape (rows, axes)
            In the library of `new` if that is an array, and otherwise NumPy's.
            If the fit dropped incomplete rows, such rows get NaN. So does a row with a level that the fit never
            saw, if the row is outside its `where` or has the weight 0.

        See Also
        --------
        write_scores : For more rows than fit in memory.

        Examples
        --------
        >>> survey = fastca.datasets.load("wg93")[["A", "B", "C", "D"]]
        >>> fastca.mca(survey[:800]).transform(survey[800:]).shape
        (71, 2)
        """
        batches = [rows.coordinates for rows in self._state.new_rows(new, unknown)]
        return in_library_of(new, np.concatenate([np.empty((0, self.n_components)), *batches]))

    def burt(self, *, supplementary: bool = False) -> "pd.DataFrame":
        """The Burt table that was analysed: every two variables crossed, with the weights scaled to the mean 1.

        Parameters
        ----------
        supplementary : bool, default False
            Whether to include the supplementary categories.

        Returns
        -------
        pandas.DataFrame
            Categories by categories, in the order of `columns`. A very wide one is sparse.
        """
        model = self._state.model
        wanted = supplementary | ~self.columns.supplementary
        positions, labels = model.decomposed.shown[wanted], self.columns.labels[wanted]
        table, is_active = model.table[positions][:, positions], ~self.columns.supplementary[wanted]
        if model.variants:  # A supplementary category is placed by its row.
            table = as_dense(table)
            table = np.where(is_active[:, None] & ~is_active, table.T, table)
        return as_frame(table, labels, labels)

    def pair_inertias(self) -> "pd.DataFrame":
        """The inertia of the two-way table of each pair of active variables, within the subset if there is one.

        Returns
        -------
        pandas.DataFrame
            Variables by variables.
        """
        model = self._state.model
        names = list(model.spec.active)
        inertias = model.burt().pair_inertias(cpu.host().squared_table(model.table))[0]
        order = [model.position_of[name] for name in names]
        return as_frame(inertias[np.ix_(order, order)], names, names)

    def reconstitute(self, n_axes: int | None = None) -> "pd.DataFrame":
        """The active Burt table as the leading axes give it back. Adjusted and joint axes fit its off-diagonal blocks.

        Parameters
        ----------
        n_axes : int, optional
            How many of the leading axes to use. By default, all that were kept.

        Returns
        -------
        pandas.DataFrame
            The active categories by themselves.
        """
        model, points = self._state.model, self.columns
        k = self._state.checked_number_of_axes(n_axes)
        active = ~points.supplementary
        require_memory(24 * int(active.sum()) ** 2, "The dense table", "Analyse a subset.")
        shares = points.mass[active] / model.category_weights[model.decomposed.shown[active]]
        left, right = model.method.biplot_pair(points.principal[active], points.standard[active])
        cells = self.n * np.outer(shares, shares) * (1 + left[:, :k] @ right[:, :k].T)
        return as_frame(cells, points.labels[active], points.labels[active])

    def benzecri_rates(self) -> np.ndarray:
        """Benzécri's modified rates: each adjusted inertia as a share of them all.

        For an indicator fit with the eigenvalues λ, they are (λ - 1/Q)² over their sum. That holds for specific and
        class-specific fits too, as in Le Roux and Rouanet (2010).

        Returns
        -------
        numpy.ndarray
            A rate for each axis whose indicator inertia is above 1/Q, for Q active variables. They add up to 1.

        References
        ----------
        Benzécri, J.-P. (1979). Sur le calcul des taux d'inertie dans l'analyse d'un questionnaire. Cahiers de l'analyse
        des données 4, 377-378.
        """
        rates = self._state.modified_rates.copy()
        self._state.note_unrotated("Benzécri's rates")
        return rates

    def variable_contributions(self) -> "pd.DataFrame":
        """Each active variable's share of each axis: the sum of its categories' contributions.

        Returns
        -------
        pandas.DataFrame
            Variables by axes, with the columns `dim1`, `dim2`, ... Each column adds up to 1.
        """
        return frame(
            by_axis("dim", self._state.figure("variable_contributions")), self._state.model.spec.active, "variable"
        )

    def block_contributions(self) -> "pd.DataFrame":
        """Each block's share of each axis: the sum of its variables' contributions.

        Returns
        -------
        pandas.DataFrame
            The fit's `blocks` by the axes, with the columns `dim1`, `dim2`, ...
        """
        if not (blocks := self._state.blocks):
            raise InputError("This fit has no `blocks`.", "Give them to `mca`, or use `variable_contributions`.")
        return frame(by_axis("dim", self._state.block_contributions()), list(blocks), "block")

    def angles(self, whole: "MCAFit") -> "pd.DataFrame":
        """The angles between the axes of this class-specific fit and those of the whole cloud, in degrees.

        At 0 the class spreads along an axis of the whole cloud. At 90 its axis has nothing of that one.

        Parameters
        ----------
        whole : MCAFit
            The fit of everyone, with the same active variables and weights.

        Returns
        -------
        pandas.DataFrame
            A row for each axis of this fit, from 1, and the columns `dim1`, `dim2`, ... for those of `whole`.

        Examples
        --------
        >>> survey, options = fastca.datasets.load("wg93"), {"columns": ["A", "B", "C", "D"], "method": "indicator"}
        >>> women = fastca.mca(survey, where={"sex": 2}, metric="all", **options)
        >>> women.angles(fastca.mca(survey, **options)).shape
        (2, 2)
        """
        degrees = degrees_between(self._state, survey_state_of(whole, "`angles` takes the result of `mca`."))
        return frame(by_axis("dim", degrees), range(1, self.n_components + 1), "axis")

    def groups(self, variable: "Name | tuple[Name, ...] | Typology") -> "Groups":
        """The respondents' coordinates, summed up by the levels of a variable.

        Parameters
        ----------
        variable : name, tuple of names or Typology
            An active or supplementary variable, several to be crossed, or the classes of a typology of this fit.

        Returns
        -------
        Groups
            Their masses, means and covariances, from which come concentration ellipses and homogeneity tests.

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["sex"])
        >>> fit.groups("sex").mass.round(2).tolist()
        [0.49, 0.51]
        """
        from fastca.clouds.groups import groups_of

        return groups_of(self._state, variable)

    def split_variance(self, first: Name, second: Name) -> "pd.DataFrame":
        """Split the respondents' variance on each axis into the main effects of two variables and their interaction.

        Parameters
        ----------
        first, second : name
            Two active or supplementary variables, such as sex and age.

        Returns
        -------
        pandas.DataFrame
            Variances, with the columns `dim1`, `dim2`, ... The rows "first" and "second" are those between the groups
            of each variable alone. "additive" is what both explain with no interaction, and "first given second" is
            what the first adds to the second. "between" is the variance between the crossed groups, which is "additive"
            plus "interaction". With "within" it makes the "total".

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["sex", "age"])
        >>> parts = fit.split_variance("sex", "age")["dim1"]
        >>> bool(parts["interaction"] < parts["additive"])
        True
        """
        from fastca.clouds.two_factors import split_variance

        return split_variance(self._state, first, second)

    def quantiles(self, n_groups: int, axis: int = 0) -> np.ndarray:
        """The cut points that part the respondents into groups of equal weight, as for wealth quintiles.

        Each is the least coordinate that has its share of the weight at or below it. Respondents with the same answers
        stay together, so groups are only as equal as ties allow. It warns if one is off by over a quarter.

        Parameters
        ----------
        n_groups : int
            5 for quintiles.
        axis : int, default 0
            Along which to cut.

        Returns
        -------
        numpy.ndarray of shape (n_groups - 1,)
            Rising. Each belongs to the group below it. `write_scores` takes them as `quantiles`.
        """
        from fastca.clouds.quantiles import cut_points

        return cut_points(self._state, n_groups, axis)

    def with_supplementary(self, new: Microdata, *, codebook: Codebook | None = None) -> "MCAFit":
        """A fit with the same axes, and further supplementary variables of the same respondents.

        Parameters
        ----------
        new : frame, Series or dict
            Categorical columns, with a row for each row of the fitted data. For a fit of a Dask frame, a Dask frame
            with the same partitions.
        codebook : mapping or path, optional
            Labels for their codes, as in `mca`.

        Returns
        -------
        MCAFit
        """
        from fastca.analysis.multiple.supplementary import with_more_variables

        return MCAFit(with_more_variables(self._state, new, codebook))

    def plot_panels(
        self,
        figure: "Figure | None" = None,
        *,
        by: str | Mapping[str, Names] = "variable",
        variables: Names | None = None,
        axes: AxisNumbers | None = None,
        regions: "RegionsChoice" = None,
        level: float = 0.95,
        n_columns: int | None = None,
    ) -> "Figure":
        """Draw a small map for each variable or block, on common axes, for a survey that is too crowded for one.

        Each panel shows all the other categories in grey, and joins the levels of an ordered variable.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            An empty one to draw on, which is resized. By default, a new one.
        by : {"variable", "block"} or mapping, default "variable"
            What each panel shows. "block" takes the fit's `blocks`, and a mapping gives titles and their variables.
        variables : name or list of names, optional
            The only ones to show.
        axes : pair of int, optional
            The plane, from 0. By default the first.
        regions : Bootstrap, Ellipses or Hulls, optional
            As in `plot`.
        level : float, default 0.95
            Of a bootstrap's ellipses.
        n_columns : int, optional
            Of the grid. By default it is about square, and at most 5 wide.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from fastca.report.drawing.panels import draw_panels

        return draw_panels(self, figure, by, variables, axes, regions, level, n_columns)

    def correlation_ratios(self) -> "pd.DataFrame":
        """For each variable and axis, the share of the respondents' variance that lies between its categories (η²).

        Returns
        -------
        pandas.DataFrame
            The active and supplementary variables by the axes, with the columns `dim1`, `dim2`, ...
        """
        return frame(
            by_axis("dim", self._state.figure("correlation_ratios")), self._state.model.spec.variables, "variable"
        )

    def correlations(self) -> "pd.DataFrame":
        """The correlation of each variable in `supplementary_numeric` with each axis, over those who gave a value.

        For plausible values it is the mean of their correlations.

        Returns
        -------
        pandas.DataFrame
            Those variables by the axes, with the columns `dim1`, `dim2`, ...
        """
        return frame(by_axis("dim", self._state.correlations()), list(self._state.measurements), "variable")


def survey_state_of(fit: object, refusal: str = "This needs the result of `mca`.") -> SurveyState:
    """For what only respondents have."""
    if not isinstance(fit, MCAFit):
        raise InputError(refusal)
    return fit._state
