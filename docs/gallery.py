"""Draws the pictures of the docs: python docs/gallery.py [FOLDER]"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import fastca
from fastca.datasets import load

ATTITUDES = [
    "ideo",
    "pid7na",
    "bornagain",
    "religimp",
    "churchatd",
    "prayerfreq",
    "angryracism",
    "whiteadv",
    "fearraces",
    "racerare",
]


def panels(rows: int, columns: int, size: tuple[float, float]) -> list:
    return list(Figure(size, layout="constrained").subplots(rows, columns, squeeze=False).flat)


def pictures() -> Iterator[tuple[str, Figure]]:
    left, right = panels(1, 2, (11, 4.2))
    fastca.ca(load("smoke"), supplementary_columns="none").plot(left, legend=False)
    fastca.ca(load("smoke")).plot(right, map="rowgreen", mass=True, shade="absolute", arrows="columns", legend=False)
    yield "smoke", left.figure

    author, axes = fastca.ca(load("author")), panels(2, 2, (13, 11))
    boot = fastca.bootstrap(author, 100, kind="partial", scheme="rows", seed=1)
    author.plot(axes[0], legend=False)
    author.plot(axes[1], map="rowgreen", arrows="columns", legend=False)
    author.plot(axes[2], rows="none", cloud=boot, regions=boot.hulls(peel=1))
    author.plot(axes[3], rows="none", regions=boot)
    yield "author", axes[0].figure

    benthos, axes = fastca.ca(load("benthos")), panels(1, 3, (14, 4.6))
    for ax, scaling in zip(axes, ("symmetric", "colprincipal", "colgreen"), strict=True):
        benthos.plot(ax, map=scaling, arrows=scaling != "symmetric" and "rows", legend=False).set_title(scaling)
    yield "benthos", axes[0].figure

    caith, axes = fastca.ca(load("caith")), panels(1, 3, (14, 4.2))
    for ax, scaling in zip(axes, ("symmetric", "rowprincipal", "colprincipal"), strict=True):
        caith.plot(ax, map=scaling, legend=False).set_title(scaling)
    yield "caith", axes[0].figure

    farms = load("farms").set_axis(range(1, 21))
    yield (
        "farms",
        fastca.mca(farms, method="indicator").plot(*panels(1, 1, (8, 6)), map="rowprincipal", rows="all").figure,
    )

    # Table 2 of Abdi and Williams splits the other marks in four, and adds a chapter of Abdi's.
    marks = {
        "exclamation": [413, 4669, 19_513, 24_025, 2756, 5893],
        "question": [1240, 4595, 9876, 10_665, 2448, 5042],
        "semicolon": [3401, 19_354, 22_585, 18_391, 3850, 1946],
        "colon": [972, 13_795, 7252, 9673, 3616, 1418],
    }
    abdi = pd.DataFrame({"period": 216, "comma": 139, "other": 26}, ["Abdi"])
    punctuation = fastca.ca(
        pd.concat([load("punctuation").assign(**marks), abdi]), supplementary_rows="Abdi", supplementary_columns=marks
    )
    yield "punctuation", punctuation.flip(1).plot(*panels(1, 1, (8, 6)), mass=True).figure

    wg93, axes = fastca.mca(load("wg93"), supplementary=["sex", "age", "edu"]), panels(1, 2, (14, 6))
    wg93.plot(axes[0], lines=list("ABCD"))
    wg93.plot(axes[1], columns="supplementary", regions=fastca.bootstrap(wg93, seed=1), lines=["age", "edu"])
    yield "wg93", axes[0].figure

    attitudes = fastca.mca(load("wg93"), 3, method="indicator", supplementary=["sex", "age", "edu"])
    left, right = panels(1, 2, (14, 6))
    attitudes.plot(left, columns="none", color_by="edu", regions=attitudes.groups("edu").concentration_ellipses())
    fastca.typology(attitudes).plot_tree(right)
    yield "wg93-respondents", left.figure

    survey = load("cces2016")
    first = fastca.mca(  # as in the README
        survey,
        columns=["ideo", "pid7na", "religimp", "churchatd", "whiteadv"],
        supplementary="votetrump",
        codebook=fastca.datasets.codebook("cces2016"),
        missing="pairwise",
    )
    yield "first-map", first.plot(*panels(1, 1, (9, 7)), regions=fastca.bootstrap(first, 1000, seed=1)).figure

    cces = fastca.mca(  # as in the tutorial
        survey,
        columns=ATTITUDES,
        supplementary=["votetrump", "racef", "collegeed"],
        missing="pairwise",
        weights=survey["collegeed"].map({0: 1.0, 1: 0.7}),
        design=fastca.Design(strata="state"),
        codebook=fastca.datasets.codebook("cces2016"),
    )
    boot, axes = fastca.bootstrap(cces, seed=1), panels(1, 3, (16, 5))
    yield "cces2016", cces.plot(*panels(1, 1, (13, 9.5)), regions=boot).figure
    yield "cces2016-panels", cces.plot_panels(Figure(), regions=boot)
    cces.plot_scree(axes[0], intervals=boot, top=10)
    cces.plot_contributions(axes[1], intervals=boot)
    cces.plot(axes[2], map="rowprincipal", rows="all", columns="active", labels=12, legend=False)
    yield "cces2016-details", axes[0].figure


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", fastca.FastcaWarning)
    for name, figure in pictures():
        figure.savefig(folder / f"{name}.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("images"))
