from . import datasets
from . import sklearn as sklearn
from .analysis.comparison import compare_inertia
from .analysis.cross.cross import Cross
from .analysis.fit import Fit
from .analysis.multiple.crosstab import crosstab
from .analysis.multiple.fit import MCAFit
from .analysis.multiple.mca import mca
from .analysis.oblique import Promax
from .analysis.points import Points
from .analysis.simple.ca import ca
from .analysis.simple.fit import CAFit
from .clouds.clustering import typology
from .clouds.groups import Groups
from .clouds.typologies import Typology
from .coding.recodings import Bins, Doubled, Escofier, Fuzzy, Pool, Ticks
from .errors import FastcaWarning, InputError
from .inference.bootstrap_result import Bootstrap
from .inference.counted_groups import GroupTables
from .inference.estimate_result import Estimate
from .inference.influence import influence
from .inference.joint import JointTest
from .inference.linearised.delta import delta_ellipses
from .inference.map_comparison import Comparison
from .inference.permutation import PermutationTest, permutation_test
from .inference.rao_scott import RaoScottTest, rao_scott_test
from .inference.regions import Ellipses, Hulls
from .inference.significance import ChiSquareTest, chi_square_test, malinvaud_test, v_test
from .readers.files.source import Source
from .readers.indicator import Indicator
from .report.scores import write_scores
from .runs.bootstrap import bootstrap
from .runs.comparing import compare
from .runs.counting import count_groups
from .runs.merging import merge
from .runs.pooling import pool
from .runs.weights import replicate_weights
from .sample.design import Design
from .storage.saving import load
from .version import __version__

__all__ = [
    "Bins",
    "Bootstrap",
    "CAFit",
    "ChiSquareTest",
    "Comparison",
    "Cross",
    "Design",
    "Doubled",
    "Ellipses",
    "Escofier",
    "Estimate",
    "FastcaWarning",
    "Fit",
    "Fuzzy",
    "GroupTables",
    "Groups",
    "Hulls",
    "Indicator",
    "InputError",
    "JointTest",
    "MCAFit",
    "PermutationTest",
    "Points",
    "Pool",
    "Promax",
    "RaoScottTest",
    "Source",
    "Ticks",
    "Typology",
    "__version__",
    "bootstrap",
    "ca",
    "chi_square_test",
    "compare",
    "compare_inertia",
    "count_groups",
    "crosstab",
    "datasets",
    "delta_ellipses",
    "influence",
    "load",
    "malinvaud_test",
    "mca",
    "merge",
    "permutation_test",
    "pool",
    "rao_scott_test",
    "replicate_weights",
    "typology",
    "v_test",
    "write_scores",
]
