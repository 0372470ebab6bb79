"""The tables of a fit's groups, which stand in for its rows in a bootstrap."""

import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastca.analysis.fit import Fit
from fastca.analysis.frames import for_a_notebook, frame
from fastca.frozen import ReadOnly, save
from fastca.inference.support import Support
from fastca.resampling.groupings import ResamplingGroups
from fastca.sample.design import Variance


class CountedGroups(NamedTuple):
    """All that a bootstrap learns from the rows."""

    data: str  # the fingerprint
    variance: Variance
    support: Support
    groups: ResamplingGroups
    tables: Any  # a row for each group. Within a run they may be on a device, or on a cluster.


@dataclass(frozen=True, eq=False, repr=False)
class GroupTables(ReadOnly):
    """A fit with a table for each of its clusters or random groups, from `count_groups`.

    `bootstrap` takes it in place of the fit, and then reads no data.

    Attributes
    ----------
    fit : Fit
        Without its respondents.
    scheme : str
        "rao-wu" for a design's clusters, "groups" for random groups, or "supplied" for replicate weights.
    n_groups : int or None
        The number of random groups that was asked for.
    seed : int
        That dealt the random groups, and that `bootstrap` uses by default.
    kind : str
        "total" for whole tables, which serve total and partial replicates; or "one-step" for thin ones.
    """

    fit: Fit
    scheme: str
    n_groups: int | None
    seed: int
    _counted: CountedGroups
    kind: str = "total"

    def __repr__(self) -> str:
        return f"<GroupTables: {len(self._counted.groups):,} groups, scheme {self.scheme!r}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        groups = self._counted.groups
        columns = {"kind": self.kind, "strata": groups.per_stratum.size, "groups": len(groups)}
        return for_a_notebook(
            repr(self), frame(columns | {"sampling units": groups.sizes.sum()}, [self.scheme], "scheme")
        )

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`, or for the command `fastca bootstrap`.

        It holds no rows. But a small cluster's table can show its members' answers, so guard it as you do the data.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


def counted_of(tables: GroupTables) -> CountedGroups:
    return tables._counted
