"""Fast simple, multiple and joint correspondence analysis, with bootstrap inference.

The public interface is the names in `__all__`, `fastca.datasets`, `fastca.sklearn` and the command
line. All other modules, and every name that starts with an underscore, may change.
"""

from fastca import datasets
from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.ca import ca
from fastca.analysis.comparison import compare_inertia
from fastca.analysis.crosstab import crosstab
from fastca.analysis.fit import Fit
from fastca.analysis.mca import mca
from fastca.analysis.points import Points
from fastca.analysis.table_fit import CAFit
from fastca.data.design import Design
from fastca.data.files.source import Source
from fastca.data.indicator import Indicator
from fastca.data.recodings import Bins, Doubled, Escofier, Fuzzy, Pool
from fastca.errors import FastcaWarning, InputError
from fastca.inference.bootstrap import bootstrap
from fastca.inference.delta import delta_ellipses
from fastca.inference.influence import influence
from fastca.inference.loading import load
from fastca.inference.permutation import PermutationTest, permutation_test
from fastca.inference.regions import Ellipses, Hulls
from fastca.inference.result import Bootstrap
from fastca.inference.shards import merge
from fastca.inference.significance import ChiSquareTest, chi_square_test, malinvaud_test, v_test
from fastca.report.scores import write_scores
from fastca.version import __version__

__all__ = [
    "Bins",
    "Bootstrap",
    "CAFit",
    "ChiSquareTest",
    "Design",
    "Doubled",
    "Ellipses",
    "Escofier",
    "FastcaWarning",
    "Fit",
    "Fuzzy",
    "Hulls",
    "Indicator",
    "InputError",
    "MCAFit",
    "PermutationTest",
    "Points",
    "Pool",
    "Source",
    "__version__",
    "bootstrap",
    "ca",
    "chi_square_test",
    "compare_inertia",
    "crosstab",
    "datasets",
    "delta_ellipses",
    "influence",
    "load",
    "malinvaud_test",
    "mca",
    "merge",
    "permutation_test",
    "v_test",
    "write_scores",
]
