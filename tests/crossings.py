"""Every option of `mca` and `Cross`, every figure of their fits, and the table in crossings.txt that crosses them.

To add an option, give it a setting here and a row there. To add a figure, give it a function here and a column there.
"""

import atexit
import tempfile
import uuid
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from support import STRICT, answers

import fastca
from fastca import Design

QUESTIONS = ["q0", "q1", "q2", "q3", "q4"]
N_REPLICATE_WEIGHTS = 10


def survey(n=280, seed=0):
    """Its last rows repeat some of the others. The two copies of those are the levels "a" and "b" of `twin`."""
    random = np.random.default_rng(seed)
    data = answers(n, [3, 4, 3, 3, 4, 3, 3, 2, 40, 40], seed).astype(float)
    data = data.set_axis([*QUESTIONS, "wave", "region", "sex", "x", "age"], axis=1)
    data = data.assign(
        q0=data["q0"].mask(random.random(n) < 0.08),
        q1=data["q1"].mask((data["wave"] == 0) & (random.random(n) < 0.3)),
        w=random.uniform(0.5, 2, n),
        n=random.integers(1, 3, n),
        member=random.random(n) < 0.5 + 0.1 * data["q2"],
        twin=np.where(data["q3"] + random.normal(size=n) > 1.7, "a", "rest"),
    )
    data = pd.concat([data, data[data["twin"] == "a"].assign(twin="b")], ignore_index=True)
    data["ticked"] = np.where(data["x"] > 15, "a;", "") + np.where(data["age"] > 12, "b", "c")
    return data.assign(id=data.index, psu=data.index % 30, stratum=data.index % 3, population=25)


def jackknife(data, options):
    """Replicate weights for whichever `weights` the options name."""
    is_kept = data[["psu"]].to_numpy() % N_REPLICATE_WEIGHTS != np.arange(N_REPLICATE_WEIGHTS)
    weights = data[[options["weights"]]].to_numpy() if "weights" in options else 1.0
    return Design(replicates=weights * is_kept / is_kept.mean(axis=1, keepdims=True), method="jk1")


def _with_x(recoding):
    return {"columns": [*QUESTIONS, "x"], "recode": {"x": recoding}}


_OF_BOTH = {
    "weights": {"weights": "w"},
    "counts": {"counts": "n"},
    "design=strata": {"design": Design("stratum", "psu")},
    "design=replicates": {"design": jackknife, "weights": "w"},
    "design=corrected": {"design": Design(["stratum"], ["psu"], fpc="population", lonely="adjust")},
    "design=calibrated": {"design": Design("stratum", "psu", calibrated=[("region", "wave")])},
    "where": {"where": {"member": True}},
    "missing=category": {"missing": "category"},
    "missing=drop": {"missing": "drop"},
    "missing_codes": {"missing_codes": {"q1": 3}},
    "codebook": {"codebook": {"q1": {0: "never", 1: "seldom", 2: "often", 3: "always"}}},
}
# A setting is named after the parameter that it tries. It may need others too.
OF_MCA = _OF_BOTH | {
    "data=streamed": {"data": "streamed"},
    "n_components": {"n_components": 3, "method": "indicator"},
    **{f"method={name}": {"method": name} for name in ("indicator", "burt", "adjusted", "jca")},
    "columns": {"columns": QUESTIONS[1:]},
    "supplementary": {"supplementary": ["sex", "twin", "wave"]},
    "supplementary_numeric": {"supplementary_numeric": ["age"]},
    "supplementary=crossed": {"supplementary": ["sex", "twin", ("sex", "wave")]},
    "supplementary_numeric=plausible": {"supplementary_numeric": {"age": ["age", "psu"]}},
    "subset": {"subset": [f"{name}:{level}" for name in QUESTIONS for level in (0, 2)], "method": "indicator"},
    "exclude": {"exclude": ["q2:1"]},
    "missing=exclude": {"missing": "exclude"},
    "missing=mixed": {"missing": {"q1": "category", "*": "pairwise"}},
    "missing=mixed_with_drop": {"missing": {"q1": "drop", "*": "pairwise"}},
    "missing=pairwise": {"missing": "pairwise"},
    "recode=Bins": _with_x(fastca.Bins(3)),
    "recode=Fuzzy": _with_x(fastca.Fuzzy(3)),
    "recode=Doubled": _with_x(fastca.Doubled()),
    "recode=Escofier": _with_x(fastca.Escofier()),
    "recode=Pool": {"recode": {"q4": fastca.Pool(0.24)}},
    "recode=mapping": {"recode": {"q1": {0: "low", 1: "low"}}},
    "recode=Ticks": {"columns": [*QUESTIONS, "ticked"], "recode": {"ticked": fastca.Ticks()}},
    "exclude=pattern": {"exclude": ["q?:1"], "method": "indicator"},
    "categorical": {"categorical": ["q1"]},
    "metric": {"metric": "all", "where": {"member": True}},
    "within": {"within": ["region"]},
    "between": {"between": ["wave"], "method": "indicator"},
    "variable_weights": {"variable_weights": {"q1": 2}, "method": "burt"},
    "blocks": {"blocks": "halves", "method": "indicator"},
    "solver": {"solver": "iterative"},
    "max_iter": {"max_iter": 500, "method": "jca"},
    "tol": {"tol": 1e-12, "method": "jca"},
    "backend": {"backend": STRICT["backend"]},
    "device": STRICT,
    "progress": {"progress": False},
    "client": {"client": None},  # tests/execution/test_cluster.py compares a real one with none.
}
OF_CROSS = _OF_BOTH | {
    "data=streamed": {"data": "streamed"},
    "missing=mixed": {"missing": {"q1": "drop"}},
    "rows=crossed": {"rows": ("sex", "region")},
    "columns=stacked": {"columns": ["q1", "q2"]},
}
SETTINGS = {"mca": OF_MCA, "Cross": OF_CROSS}


def combination(kind, seed):
    """Settings are added in a random order, unless they ask for other values of what is already set."""
    random, options = np.random.default_rng(seed), {}
    idle = ("data", "backend", "device", "progress", "client", "max_iter", "tol", "categorical", "solver", "subset")
    names = [name for name in SETTINGS[kind] if not name.startswith(idle)]
    if kind == "mca":  # Those that replace the covariance are the likeliest to go wrong together.
        names += ["missing=pairwise", "metric", "within", "between"] * 3
    for name in random.choice(names, 8 if kind == "mca" else 4):
        setting = SETTINGS[kind][name]
        if all(options.get(key, value) == value for key, value in setting.items()):
            options |= setting
    return options


_FOLDER = tempfile.TemporaryDirectory()
atexit.register(_FOLDER.cleanup)


def _new_file():
    return Path(_FOLDER.name, f"{uuid.uuid4()}.parquet")


class Analysis:
    """A fit, with the data that it is of."""

    def __init__(self, kind, data, options):
        self.kind, self.data, self.options = kind, data, options

    def _fitted(self, **more):
        options, data = self.options | more, self.data
        if callable(options.get("design")):
            options["design"] = options["design"](data, options)
        if options.pop("data", None):
            data.to_parquet(path := _new_file(), row_group_size=200, index=False)
            data = fastca.Source(path, memory=0)
        if self.kind == "Cross":
            return fastca.ca(fastca.Cross(data, **{"rows": "q4", "columns": "q1"} | options))
        options = {"columns": QUESTIONS, "supplementary": ["sex", "twin"]} | options
        if "blocks" in options:
            options["blocks"] = {"early": options["columns"][:2], "late": options["columns"][2:]}
        return fastca.mca(data, **options)

    @cached_property
    def fit(self):
        with warnings.catch_warnings(action="ignore"):  # They are its `notes`.
            return self._fitted()

    @cached_property
    def in_clusters(self):
        """Rows that are added to a cluster leave the clusters' draws as they were, so a sample always has some."""
        with warnings.catch_warnings(action="ignore"):
            return self.fit if "design" in self.options else self._fitted(design=Design(clusters="psu"))

    def resampled(self, kind):
        with warnings.catch_warnings(action="ignore"):
            return fastca.bootstrap(self.in_clusters, 12, kind=kind, seed=1)

    @cached_property
    def boot(self):
        return self.resampled("total")

    @cached_property
    def types(self):
        return fastca.typology(self.fit, 3)

    def by_id(self, values):
        """A figure of `fit.rows`, once for each person who counts."""
        ids, counts = self.data["id"].to_numpy()[self.fit.rows.labels], self.fit.rows.mass > 0
        return pd.DataFrame(values, ids)[counts].groupby(level=0).first()


def _points(points):
    return points.to_frame().select_dtypes(float)


def _written_scores(of):
    path = _new_file()
    fastca.write_scores(of.fit, of.data, path, identifier="id", quantiles=3, typology=of.types)
    return pd.read_parquet(path).dropna(subset=["quantile", "class"], how="all").groupby("id").first()


def _respondents(of):
    rows = of.fit.rows
    return _points(rows) if of.kind == "Cross" else of.by_id(np.column_stack([rows.standard, rows.distance]))


def _transformed(of):
    if of.kind == "Cross":
        return of.fit.transform(of.fit.profiles())
    return of.by_id(of.fit.transform(of.data.iloc[of.fit.rows.labels]))


def _classes(of):
    predicted = of.types.predict(of.data)
    assert set(of.data["id"][predicted >= 0]) == set(of.by_id(of.types.classes).index)
    assert np.array_equal(of.types.to_series().index, of.fit.rows.labels)
    assert np.array_equal(of.types.classes >= 0, of.fit.rows.mass > 0)
    heights = of.types.linkage[-5:, 2] / np.sqrt(of.fit.n)
    return [of.by_id(of.types.classes), of.types.mass, of.types.centers, of.types.gains[:5], heights]


def _resampled(of, kind="total"):
    boot = of.boot if kind == "total" else of.resampled(kind)
    if not boot.converged.all():  # A small sample may have no best joint fit, and rounding then decides.
        return [boot.converged, boot.columns[boot.converged], boot.ellipses().radius]
    return [boot.to_frame(), boot.eigenvalue_interval(), boot.ellipses().radius]


def _estimates(of, *names):
    """The cautions of a bootstrap are compared once, by `_resampled`."""
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        found = [of.boot.estimate(name).se for name in names]
    return found if of.boot.converged.all() else [of.boot.converged]


def _paper_table(of):
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        table = of.in_clusters.table(of.boot if of.boot.converged.all() else None)
    return table.select_dtypes("number").sort_index()


def _joint(of):
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        found = [of.boot.test("sex"), of.boot.contrast({"twin:a": 1, "twin:b": 1, "twin:rest": -2})]
    return found if of.boot.converged.all() else [of.boot.converged]


def _by_function(of):
    def statistic(refit, weights):
        return (
            refit.eigenvalues if weights is None else weights @ np.nan_to_num(refit.rows.principal) ** 2 / weights.sum()
        )

    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        boot = fastca.bootstrap(of.in_clusters, 2, seed=1, statistic=statistic)
        return boot.statistic.replicates[boot.converged]


def _compared(of):
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        maps = fastca.compare(of.in_clusters, "sex", 2, seed=1)
    return [fit.columns.principal for fit in maps.fits.values() if fit.converged]


def _mca_only(figure):
    def refusing(of):
        if of.kind == "Cross":
            raise fastca.InputError("A two-way table has no such method.")
        return figure(of)

    return refusing


def _table_only(figure):
    def refusing(of):
        if of.kind == "mca":
            raise fastca.InputError("An MCA has no such method.")
        return figure(of)

    return refusing


# Each figure, with the public names that it stands for. The first kind describes the weighted sample alone.
DESCRIPTIONS = {
    "inertias": (
        lambda of: [of.fit.eigenvalues, of.fit.spectrum, of.fit.total_inertia, of.fit.explained_total],
        "eigenvalues spectrum total_inertia explained explained_total plot_scree",
    ),
    "map": (
        lambda of: [_points(of.fit.columns), of.fit.coordinates("rowgreen"), of.fit.describe_axes()["contribution"]],
        "columns coordinates describe_axes plot plot3d plot_panels plot_contributions",
    ),
    "rotated": (lambda of: _points(of.fit.varimax().flip(0).columns), "varimax flip"),
    "promax": (lambda of: list(of.fit.promax()), "promax"),
    "rows": (_respondents, "rows"),
    "transform": (_transformed, "transform"),
    "tables": (
        _mca_only(
            lambda of: [
                of.fit.burt(supplementary=True) / of.fit.n,
                of.fit.reconstitute() / of.fit.n,
                of.fit.pair_inertias(),
            ]
        ),
        "burt reconstitute pair_inertias",
    ),
    "profiles": (
        _table_only(
            lambda of: [
                of.fit.profiles(),
                of.fit.residuals(),
                of.fit.distances(),
                of.fit.distance_shares(*of.fit.rows.labels[:2]),
            ]
        ),
        "profiles residuals distances distance_shares plot_simplex",
    ),
    "rates": (_mca_only(lambda of: of.fit.benzecri_rates()), "benzecri_rates"),
    "compare": (lambda of: fastca.compare_inertia([of.fit, of.fit])["inertia"], "compare_inertia"),
    "variables": (
        _mca_only(lambda of: [of.fit.correlation_ratios(), of.fit.variable_contributions()]),
        "correlation_ratios variable_contributions",
    ),
    "correlations": (_mca_only(lambda of: of.fit.correlations()), "correlations"),
    "added": (
        _mca_only(lambda of: _points(of.fit.with_supplementary({"more": of.data["psu"] % 2}).columns)),
        "with_supplementary",
    ),
    "groups": (
        _mca_only(lambda of: [of.fit.groups(by).to_frame() for by in (("sex", "twin"), of.types)]),
        "groups Groups.mass Groups.mean Groups.covariance Groups.concentration_ellipses",
    ),
    "deviations": (
        _mca_only(lambda of: of.fit.groups("twin").scaled_deviations()["scaled_deviation"]),
        "Groups.scaled_deviations",
    ),
    "split": (_mca_only(lambda of: of.fit.split_variance("sex", "twin")), "split_variance"),
    "angles": (_mca_only(lambda of: np.cos(np.radians(of.fit.varimax().angles(of.fit)))), "angles"),
    "blocks": (_mca_only(lambda of: of.fit.block_contributions()), "block_contributions"),
    "quantiles": (_mca_only(lambda of: of.fit.quantiles(3)), "quantiles"),
    "typology": (
        _classes,
        "typology Typology.mass Typology.centers Typology.gains Typology.classes "
        "Typology.predict Typology.to_series Typology.linkage",
    ),
    "scores": (_written_scores, "write_scores"),
    "influence": (lambda of: fastca.influence(of.fit, labels=of.fit.columns.labels[0])["turn"], "influence"),
}
# The second kind also depends on how many people there are.
INFERENCES = {
    "summary": (lambda of: [of.fit.n, of.fit.notes], "n notes summary report"),
    "homogeneity": (_mca_only(lambda of: of.fit.groups("twin").homogeneity()["statistic"]), "Groups.homogeneity"),
    "describe": (lambda of: of.types.describe().set_index(["class", "label"]).sort_index(), "Typology.describe"),
    "table": (_paper_table, "table"),
    "v_test": (lambda of: fastca.v_test(of.fit), "v_test"),
    "chi_square": (
        lambda of: [fastca.chi_square_test(of.fit), fastca.malinvaud_test(of.fit)],
        "chi_square_test malinvaud_test",
    ),
    "rao_scott": (
        lambda of: [fastca.rao_scott_test(of.fit, method=method) for method in ("wald", "score")],
        "rao_scott_test",
    ),
    "permutation": (lambda of: fastca.permutation_test(of.fit, 3, seed=1).null_eigenvalues, "permutation_test"),
    "delta": (lambda of: fastca.delta_ellipses(of.fit).to_frame()[["var_x", "cov_xy", "radius"]], "delta_ellipses"),
    "bootstrap": (_resampled, "bootstrap count_groups merge pool Bootstrap.*"),
    "one_step": (lambda of: _resampled(of, "one-step"), ""),
    "estimates": (lambda of: _estimates(of, "eigenvalues", "mass", "principal"), ""),
    "shares": (lambda of: _estimates(of, "explained", "contribution", "cos2"), ""),
    "rate_se": (lambda of: _estimates(of, "modified_rates"), ""),
    "eta_se": (lambda of: _estimates(of, "variable_contributions", "correlation_ratios"), ""),
    "cor_se": (lambda of: _estimates(of, "correlations"), ""),
    "joint": (_joint, ""),
    "statistic": (_by_function, "replicate_weights"),
    "maps": (_compared, "compare"),
}
FIGURES = DESCRIPTIONS | INFERENCES
NO_FIGURES = (
    "ca mca crosstab load save method n_components solver converged n_iter Groups.variable Groups.labels "
    "Groups.to_frame Groups.save Typology.fit Typology.plot_tree Typology.save"
)


def read_table():
    """For each kind, setting and figure: None if the figure is checked, or the words with which it is refused."""
    grid, legend = Path(__file__).with_name("crossings.txt").read_text().split("\n\nRefusals\n")
    reasons = {"+": None} | dict(line.split(maxsplit=1) for line in legend.splitlines())
    heading, *rows = (line.split() for line in grid.splitlines() if line and not line.startswith("#"))
    return {
        (kind, setting): {figure: reasons[cell] for figure, cell in zip(heading[2:], cells, strict=True)}
        for kind, setting, *cells in rows
    }
