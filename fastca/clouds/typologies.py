"""The result of `typology`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, same_map
from fastca.analysis.frames import by_axis, for_a_notebook, frame
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.scores import respondent_index
from fastca.backends.memory import require_memory
from fastca.clouds import partitions
from fastca.clouds.passes import Classify, Rule
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, each_warning_once
from fastca.frozen import ReadOnly, save
from fastca.hints import Microdata, Path

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

ROWS_AT_ONCE = 1 << 16  # whose coordinates stay in the processor's cache


class Classes(NamedTuple):
    rule: Rule
    leaves: np.ndarray  # the points that Ward's method began with
    merges: np.ndarray  # (leaves - 1, 2), cheapest first: a leaf of each of the two classes
    joint_shares: np.ndarray  # (classes, all the categories): of the whole weight


@dataclass(frozen=True, eq=False, repr=False)
class Typology(ReadOnly):
    """c classes of the respondents of a fit on k axes, from `typology`.

    Attributes
    ----------
    fit : MCAFit
        Whose respondents were classed.
    mass : ndarray of shape (c,)
        Each class's share of the weight.
    centers : ndarray of shape (c, k)
        The mean principal coordinates of its members.
    gains : ndarray
        The cost of each of Ward's merges, falling. The first is the variance that a second class explains.
    """

    fit: Fit
    mass: np.ndarray
    centers: np.ndarray
    gains: np.ndarray
    _found: Classes
    _members: list[np.ndarray] = field(default_factory=list)  # the respondents' classes, once they are known

    def __repr__(self) -> str:
        return f"<Typology: {self.mass.size} classes, of {', '.join(f'{mass:.0%}' for mass in self.mass[:10])}>"

    def _repr_html_(self) -> str:
        columns = {"mass": self.mass, **by_axis("dim", self.centers)}
        return for_a_notebook(repr(self), frame(columns, range(self.mass.size), "class"))

    @property
    def classes(self) -> np.ndarray:
        """The class of each of `fit.rows`, from 0, or -1 for one with no answer or no weight. Found on first use."""
        if not self._members:
            state = survey_state_of(self.fit)
            sample = state.respondents("`classes`")
            require_memory(4 * sample.n_rows, "Holding every respondent's class", "Stream them with `write_scores`.")
            self._members.append(np.concatenate(sample.run(Classify(state.scorer(), self._found.rule), ROWS_AT_ONCE)))
        self._members[0].flags.writeable = False
        return self._members[0]

    @property
    def linkage(self) -> np.ndarray:
        """Ward's tree before any consolidation, for `scipy.cluster.hierarchy`, with the shape (leaves - 1, 4).

        Its leaves are the distinct points of the cloud, or in a large sample the centres of many small clusters. Its
        heights are √(2n × gain), which is what SciPy's `ward` gives for n respondents of equal weight.
        """
        return partitions.linkage(self._found.merges, np.sqrt(2 * self.fit.n * self.gains[::-1]))

    def to_series(self) -> "pd.Series":
        """The respondents' `classes`, indexed as the input was, so that they can be joined back to it.

        Rows that `where` or `missing="drop"` left out are absent. Input with no index gives its rows' positions.

        Returns
        -------
        pandas.Series
            Named "class".

        Examples
        --------
        >>> survey = fastca.datasets.load("wg93")
        >>> fit = fastca.mca(survey, columns=["A", "B", "C", "D"], where={"sex": 2})
        >>> int(survey.join(fastca.typology(fit, 3).to_series())["class"].count())
        444
        """
        import pandas as pd

        sample = survey_state_of(self.fit).respondents("`to_series`")
        return pd.Series(self.classes, respondent_index(sample), name="class")

    def predict(self, new: Microdata, *, unknown: str = "error") -> np.ndarray:
        """The classes of new respondents, by the rule that classed the fitted ones.

        That is the nearest centre or, without consolidation, the class of the nearest leaf of the tree.

        Parameters
        ----------
        new : frame, array, path or Source
            As for `MCAFit.transform`.
        unknown : {"error", "ignore"}, default "error"
            What to do with a level that the fit never saw.

        Returns
        -------
        numpy.ndarray of shape (rows,)
            From 0, or -1 for a row that has no coordinates, no weight, or lies outside the fit's `where`.
        """
        state, rule = survey_state_of(self.fit), self._found.rule
        with each_warning_once():
            batches = list(state.scored_as_members(new, (), unknown, state.membership()))
        classes = [np.where(rows.belongs, rule(rows.coordinates), -1) for rows in batches]  # type: ignore[arg-type]
        return np.concatenate([np.empty(0, int), *classes])

    def describe(self) -> "pd.DataFrame":
        """What sets each class apart: its categories, from the most over-represented to the most under-represented.

        With millions of rows every difference is significant, so they are ranked by size. The test value is the
        difference in standard errors of a random subset, at Kish's effective size. It ignores clusters, and for an
        active variable it is no test, since those made the classes. In a pairwise fit, the shares of a category are
        of those who answered its question.

        Returns
        -------
        pandas.DataFrame
            A row for each class and category: `class`, `label`, `share_in_class`, `share_overall`, `difference` and
            `test_value`.
        """
        state, points = survey_state_of(self.fit), self.fit.columns
        model, joint = state.model, self._found.joint_shares
        asked = np.add.reduceat(
            joint * model.roles.is_answer.T, np.unique(model.variable_of, return_index=True)[1], axis=1
        )
        joint, asked = joint[:, model.decomposed.shown], asked[:, model.variable_of[model.decomposed.shown]]
        asked_in_all = asked.sum(axis=0)
        inside, overall = joint * inverse(asked, np.nan), joint.sum(axis=0) / asked_in_all
        n_asked = state.effective_n * asked_in_all
        variances = overall * (1 - overall) * (asked_in_all * inverse(asked) - 1) * inverse(n_asked - 1)
        classes, at = np.indices(joint.shape).reshape(2, -1)
        differences = (inside - overall).ravel()
        columns = {
            "label": points.labels[at],
            "share_in_class": inside.ravel(),
            "share_overall": overall[at],
            "difference": differences,
            "test_value": differences * np.sqrt(inverse(variances, np.nan)).ravel(),
        }
        order = np.lexsort((-differences.round(12), classes))
        return frame({name: values[order] for name, values in columns.items()}, classes[order], "class").reset_index()

    def plot_tree(self, ax: "Axes | None" = None, *, top: int = 30) -> "Axes":
        """Draw the top of Ward's tree, with the cut that made the classes.

        A branch has the colour of the class that most of it ended in, so one that consolidation moved stands out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        top : int, default 30
            How many branches to show.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastca.report.drawing.tree import draw_tree

        return draw_tree(self, ax, top)

    def save(self, path: Path) -> None:
        """Write a file for `fastca.load`, with the fit inside.

        It has `classes` too, unless the rows were streamed and those were never asked for.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


def classes_of(typology: Typology) -> Classes:
    return typology._found


def members_if_at_hand(typology: Typology) -> np.ndarray | None:
    sample = survey_state_of(typology.fit).sample
    return typology.classes if typology._members or (sample is not None and sample.held is not None) else None


def checked_typology(typology: object, fit: Fit) -> Typology:
    if not (isinstance(typology, Typology) and same_map(typology.fit, fit)):
        raise InputError(
            "The typology is of another fit, or of this one before it was flipped or rotated.",
            "Give the result of `fastca.typology` for this fit.",
        )
    return typology
