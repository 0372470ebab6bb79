from . import datasets
from . import sklearn as sklearn
from .analysis.burt_fit import MCAFit
from .analysis.ca import ca
from .analysis.comparison import compare_inertia
from .analysis.crosstab import crosstab
from .analysis.fit import Fit
from .analysis.mca import mca
from .analysis.points import Points
from .analysis.table_fit import CAFit
from .data.design import Design
from .data.files.source import Source
from .data.indicator import Indicator
from .data.recodings import Bins, Doubled, Escofier, Fuzzy, Pool
from .errors import FastcaWarning, InputError
from .inference.bootstrap import bootstrap
from .inference.delta import delta_ellipses
from .inference.influence import influence
from .inference.loading import load
from .inference.permutation import PermutationTest, permutation_test
from .inference.regions import Ellipses, Hulls
from .inference.result import Bootstrap
from .inference.shards import merge
from .inference.significance import ChiSquareTest, chi_square_test, malinvaud_test, v_test
from .report.scores import write_scores
from .version import __version__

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
