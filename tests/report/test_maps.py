import warnings
from itertools import combinations

import numpy as np
import pytest
from matplotlib import font_manager, pyplot
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from support import answers, close

import fastca
from fastca import InputError
from fastca.analysis.scalings import MAPS
from fastca.report.drawing.labels import Labels


@pytest.fixture(scope="module")
def caith():
    return fastca.ca(fastca.datasets.load("caith"), 3)


@pytest.fixture(scope="module")
def boot(caith):
    return fastca.bootstrap(caith, 60, seed=0)


def drawn(ax, kind=PathCollection):
    return [collection for collection in ax.collections if type(collection) is kind]


def shown_labels(ax):
    ax.figure.canvas.draw()
    return [text for text in ax.texts if text.get_visible()]


@pytest.mark.parametrize("scaling", MAPS)
def test_each_scaling_on_any_axes_with_equal_aspect(caith, scaling):
    given = pyplot.subplots()[1]
    ax = caith.plot(given, map=scaling, axes=(2, 0))
    for collection, points in zip(drawn(ax), ("rows", "columns"), strict=True):
        close(collection.get_offsets(), caith.coordinates(scaling, points=points)[:, [2, 0]])
    assert ax is given and len(shown_labels(ax)) == 9
    close(*np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)[0])
    assert ax.get_ylabel() == "Axis 1: inertia 0.1992 (86.6%)"


@pytest.mark.parametrize(
    ("rows", "columns", "n"), [("all", "all", 9), ("none", "active", 3), ("supplementary", "supplementary", 2)]
)
def test_which_points(smoke, rows, columns, n):
    ax = fastca.ca(smoke, supplementary_rows="SC", supplementary_columns="none").plot(rows=rows, columns=columns)
    assert sum(len(collection.get_offsets()) for collection in drawn(ax)) == n


def test_size_shade_and_arrows(caith):
    ax = caith.plot(mass="rows", shade="relative", arrows="columns")
    rows, columns = drawn(ax)
    close(rows.get_sizes() / rows.get_sizes().sum(), caith.rows.mass)
    close(columns.get_facecolors()[:, 3], 0.15 + 0.85 * caith.columns.cos2[:, :2].sum(axis=1))
    close(drawn(ax, Quiver)[0].U, caith.columns.principal[:, 0])
    shades = drawn(caith.plot(shade="absolute"))[1].get_facecolors()[:, 3]
    assert list(shades.argsort()) == list((caith.columns.contribution[:, :2] @ caith.eigenvalues[:2]).argsort())


def test_each_variable_looks_different_and_ordered_ones_are_joined():
    data = answers(800, [3] * 20).assign(q0=lambda frame: frame["q0"].map({0: "a", 1: "b", 2: "c"}))
    fit = fastca.mca(data)
    ax = fit.plot(lines=True)
    assert len({(*own.get_edgecolor()[0], own.get_paths()[0].vertices.tobytes()) for own in drawn(ax)}) == 20
    assert len({own.get_paths()[0].vertices.tobytes() for own in drawn(ax)[:10]}) == 10  # for a map in grey
    lines = [line.get_xydata() for line in ax.lines if len(line.get_xydata()) == 3]
    close(np.vstack(lines), fit.columns.principal[3:])


def test_regions_and_clouds(caith, boot):
    ellipses, hulls = boot.ellipses(), boot.hulls(1, points="rows")
    assert [len(own.get_paths()) for own in drawn(caith.plot(regions=boot), PolyCollection)] == [4, 5]
    rows, columns = drawn(caith.plot(regions=[ellipses, hulls]), PolyCollection)
    close(columns.get_paths()[1].vertices[:-1], ellipses.outlines()[1])
    close(rows.get_paths()[1].vertices[:-1], hulls.vertices[1])
    close(drawn(caith.plot(cloud=boot, map="rowprincipal"))[1].get_offsets(), boot.rows[..., :2].reshape(-1, 2))


def test_one_axis_has_a_row_for_each_variable_with_intervals(attitudes):
    fit = fastca.mca(attitudes, 1)
    with pytest.warns(fastca.FastcaWarning, match="Axes 1 and 2 .* so close"):
        ax = fit.plot(regions=fastca.bootstrap(fit, 20, seed=0))
    assert len(shown_labels(ax)) == 20 and len(drawn(ax, PolyCollection)) == 4
    assert [label.get_text() for label in ax.get_yticklabels()] == list("ABCD")
    for height, points, intervals in zip(ax.get_yticks(), drawn(ax), drawn(ax, PolyCollection), strict=True):
        assert {*points.get_offsets()[:, 1], *intervals.get_paths()[0].vertices[:, 1]} == {height}


def test_one_axis_names_the_levels_in_every_row_of_a_long_survey():
    fit = fastca.mca(answers(2000, [3] * 30), 1)
    assert len(shown_labels(fit.plot())) == 90
    assert len(shown_labels(fit.plot(labels=1))) == 30


@pytest.mark.parametrize("size", [(9, 7), (5, 4)])
@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_labels_do_not_collide_and_the_largest_contributions_get_them(size):
    fit = fastca.mca(fastca.datasets.load("cces2016"))
    ax = fit.plot()
    ax.figure.set_size_inches(size)
    labels = shown_labels(ax)
    assert not any(
        one.overlaps(other) for one, other in combinations([Text.get_window_extent(label) for label in labels], 2)
    )
    leading = fit.columns.labels[np.argsort(-fit.columns.total_contribution)[:5]]
    assert len(labels) > 15 and set(leading) <= {label.get_text() for label in labels}


@pytest.mark.parametrize("dpi", [72, 85, 150])
def test_labels_cover_no_point_at_any_resolution(attitudes, dpi):
    fit = fastca.mca(attitudes.add_prefix("the answer to question "))
    ax = fit.plot()
    ax.figure.set_dpi(dpi)
    boxes = [Text.get_window_extent(label) for label in shown_labels(ax)]
    points, radius = ax.transData.transform(fit.columns.principal), 2.4 * dpi / 72
    assert len(boxes) == 20 and not any(box.padded(radius).count_contains(points) for box in boxes)


def test_the_count_of_named_points_leaves_out_respondents_that_are_dots():
    fit = fastca.mca(answers(60, [4] * 12), supplementary="q0")
    ax = fit.plot(color_by="q0")
    ax.figure.set_size_inches(3, 2.5)
    n_named = len(shown_labels(ax))
    [labels] = [artist for artist in ax.get_children() if isinstance(artist, Labels)]
    assert labels.note.get_text() == f"{n_named} of {len(fit.columns.labels)} points are named"


def test_long_labels_are_shortened_and_stay_different(attitudes):
    levels = {1: "yes", 2: "no", 3: "x" * 60, **{n: f"much the same at the start, {n}, and at the end" for n in (4, 5)}}
    names = {name: f"satisfaction with local services {name}" for name in "AB"}
    names |= {name: f"how often {name} is used in a usual week" for name in "CD"}
    fit = fastca.mca(attitudes.map(levels.get).rename(columns=names))
    texts = {text.get_text() for text in fit.plot().texts}
    assert len(texts) == 20
    assert {"satisfa…vices A:yes", f"satisfa…vices B:{levels[4]}", f"{names['C']}:{'x' * 13}…{'x' * 14}"} <= texts


def test_the_legend_follows_the_width_of_its_figure(wg93):
    ax = fastca.mca(wg93.add_prefix("a rather long name of ")).plot()
    heights = []
    for width in (14, 4):
        ax.figure.set_size_inches(width, 6)
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert box.x0 >= 0 and box.x1 <= ax.figure.bbox.width and len(ax.get_legend().findobj(Line2D)) == 7
        heights.append(box.height)
    assert heights[1] > 2 * heights[0]
    ax.get_legend().remove()
    assert ax.get_legend() is None


def test_labels_cover_no_point_and_seldom_a_region():
    columns = ["ideo", "pid7na", "religimp", "churchatd", "whiteadv", "racerare"]
    data, codebook = fastca.datasets.load("cces2016")[:6000], fastca.datasets.codebook("cces2016")
    fit = fastca.mca(data, columns=columns, codebook=codebook, missing="drop")
    ellipses = fastca.bootstrap(fit, 50, seed=1).ellipses()
    ax = fit.plot(regions=ellipses)
    boxes = [Text.get_window_extent(label) for label in shown_labels(ax)]
    points, edges = map(ax.transData.transform, (fit.columns.principal, np.vstack(ellipses.outlines())))
    assert len(boxes) == len(points) and not any(box.padded(-1).count_contains(points) for box in boxes)
    assert sum(not box.padded(-1).count_contains(edges) for box in boxes) > 25
    leaders = [own.get_transform().transform(line) for own in drawn(ax, LineCollection) for line in own.get_segments()]
    # To name every point, a small map may send a label or two further off.
    inches = sorted(np.hypot(*np.diff(line, axis=0)[0]) / ax.figure.dpi for line in leaders)
    assert 0 < inches[-3] < 0.8 and inches[-1] < 120 / 72


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_a_small_map_names_every_point_among_its_ellipses(wg93):
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary=["age", "edu"])
    boot = fastca.bootstrap(fit, 50, seed=1)
    assert len(shown_labels(fit.plot(regions=boot, columns="supplementary"))) == 12
    assert len(shown_labels(fit.plot(regions=boot))) == 32


def test_panels_share_their_axes(wg93):
    codebook = {"A": {"": "Too much faith in science"}}
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary="sex", codebook=codebook)
    panels = [ax for ax in fit.plot_panels().axes if ax.get_visible() and ax.collections]
    assert len(panels) == 5 and "Too much faith in science" in panels[0].get_title("left")
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in panels}) == 1
    close(drawn(panels[1])[-1].get_offsets(), fit.columns.principal[5:10])
    assert [label.get_text() for label in shown_labels(panels[4])] == ["1", "2"]
    blocks = {"first": ["A", "B"], "second": ["C", "D"]}
    figure = fastca.mca(wg93, method="burt", blocks=blocks).plot_panels(by="block")
    assert [ax.get_title("left") for ax in figure.axes] == list(blocks)
    with pytest.raises(InputError, match="blocks"):
        fit.plot_panels(by="block")


def test_chosen_variables_and_coloured_respondents(wg93):
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary="sex")
    close(drawn(fit.plot(variables="B"))[0].get_offsets(), fit.columns.principal[5:10])
    types = fastca.typology(fit, 3)
    for color_by, sizes in (("sex", wg93["sex"].value_counts()), (types, np.bincount(types.classes))):
        ax = fit.plot(columns="none", color_by=color_by)
        assert sorted(len(own.get_offsets()) for own in drawn(ax)) == sorted(sizes)


def test_many_respondents_are_a_density():
    ax = fastca.mca(answers(60_000, [6] * 8)).plot(rows="all")
    close(ax.images[0].get_array().sum(), 1)
    assert sum(len(own.get_offsets()) for own in drawn(ax)) == 48


def test_users_text_is_not_markup(attitudes):
    names = ["$5 to $10", "_other", r"$\broken{$", "<b>"]
    fit = fastca.mca(attitudes.set_axis(names, axis=1))
    ax = fit.plot()
    assert {label.get_text() for label in shown_labels(ax)} == set(fit.columns.labels)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    fit.plot_contributions().figure.canvas.draw()
    assert not any(text.get_parse_math() for text in ax.texts)


@pytest.mark.filterwarnings("ignore:The bias")
def test_scree_and_contributions_with_intervals(caith, boot):
    ax = caith.plot_scree(intervals=boot)
    close([bar.get_height() for bar in ax.patches], caith.spectrum)
    close(np.array(ax.collections[0].get_segments())[..., 1], boot.eigenvalue_interval())
    ax = caith.plot_contributions(axis=1, points="rows", intervals=boot)
    shares, ends = (np.sort(caith.rows.contribution[:, 1])[::-1], np.array(ax.collections[0].get_segments())[..., 0])
    close(sorted((bar.get_width() for bar in ax.patches), reverse=True), shares)
    assert (ends[:, 0] <= shares).all() and (shares < ends[:, 1]).all()


def test_plot3d(caith, smoke):
    figure = caith.plot3d(map="rowgreen")
    close(figure.data[1].z, caith.coordinates("rowgreen")[:, 2])
    assert figure.layout.scene.aspectmode == "data"
    with pytest.raises(InputError, match="more `n_components`"):
        fastca.ca(smoke).plot3d()


def test_bad_options(caith, boot):
    cases = {
        "'rowprincipal'": {"map": "rows"},
        "Axis 4": {"axes": (0, 3)},
        "no point": {"rows": "none", "columns": "supplementary"},
        "principal coordinates": {"map": "symbiplot", "regions": boot},
        "other axes": {"axes": (0, 2), "regions": boot.ellipses()},
        "another fit": {"regions": fastca.bootstrap(caith.flip(0), 5)},
        "no variable or side": {"lines": "hair"},
    }
    for message, options in cases.items():
        with pytest.raises(InputError, match=message):
            caith.plot(**options)


def test_a_variable_may_be_called_respondents(attitudes):
    ax = fastca.mca(attitudes.rename(columns={"A": "respondents"})).plot()
    assert {points.get_zorder() for points in ax.collections} == {4}


def test_an_indicator_fit_shows_its_modified_rates(attitudes):
    fit = fastca.mca(attitudes, method="indicator")
    assert fit.plot().get_xlabel() == "Axis 1: inertia 0.4574 (11.4%; modified rate 50.7%)"
    assert "modified %" in fit.summary() and " 50.7 " in fit.summary()
    assert "modified" not in fit.varimax().summary() + fastca.mca(attitudes).summary()


def test_any_power_gives_a_biplot(caith):
    rows, columns = (np.asarray(own.get_offsets()) for own in drawn(caith.plot(map=0.25)))
    close(rows, (caith.rows.standard * caith.eigenvalues ** (0.25 / 2))[:, :2])
    close(rows @ columns.T, caith.rows.principal[:, :2] @ caith.columns.standard[:, :2].T)
    close(caith.coordinates(1), caith.coordinates("rowprincipal"))
    with pytest.raises(InputError, match="from 0 to 1, not 2"):
        caith.plot(map=2)


def test_only_the_contributing_categories(attitudes):
    fit = fastca.mca(attitudes, 3)
    expected = fit.columns.labels[(fit.columns.contribution[:, [0, 2]] > 1 / 20).any(axis=1)]
    shown = shown_labels(fit.plot(columns="contributing", axes=(0, 2)))
    assert {label.get_text() for label in shown} == set(expected) and len(expected) < 20


def test_a_line_follows_each_group_of_a_crossed_variable(wg93):
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary=[("sex", "age")])
    for ax in (fit.plot(lines="sex/age"), fit.plot(variables="sex/age", lines=True), fit.plot_panels().axes[-1]):
        lines = [line.get_xydata() for line in ax.lines if len(line.get_xydata()) > 2]
        close(lines, fit.columns.principal[20:].reshape(2, 6, 2))
    named = wg93.assign(sex=wg93["sex"].astype(int).map({1: "man", 2: "woman"}))
    unordered = fastca.mca(named, columns=list("ABCD"), supplementary=[("age", "sex")])
    assert len(unordered.plot(variables="age/sex", lines=True).lines) == 2  # which are the axes


@pytest.mark.parametrize("method", ["indicator", "adjusted"])
def test_confidence_and_concentration_ellipses_share_a_scale(wg93, method):
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary="sex", method=method)
    boot, groups = fastca.bootstrap(fit, 400, kind="partial", seed=1), fit.groups("sex")
    ax = fit.plot(columns="supplementary", regions=[boot.ellipses(), groups.concentration_ellipses()])
    close(drawn(ax)[0].get_offsets(), groups.mean)
    assert len(shown_labels(ax)) == 2
    confidence, concentration = (own.get_paths()[0].get_extents() for own in drawn(ax, PolyCollection)[:2])
    # On fixed axes, the standard error of a group's mean is its standard deviation over the root of its size.
    assert confidence.size / 2.45 == pytest.approx(concentration.size / 2 / np.sqrt(871 * groups.mass[0]), rel=0.15)


def test_concentration_ellipses_can_be_told_apart_in_grey(wg93):
    fit = fastca.mca(wg93, columns=list("ABCD"), supplementary="edu")
    regions = [fastca.delta_ellipses(fit), fit.groups("edu").concentration_ellipses()]
    ax = fit.plot(variables="edu", regions=regions)
    assert len({str(ellipse.get_linestyle()) for ellipse in drawn(ax, PolyCollection)[1:]}) == 6
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [f"edu:{level}" for level in range(1, 7)]
    assert sum(np.count_nonzero(points.get_sizes()) for points in drawn(ax)) == len(shown_labels(ax)) == 6


def test_chinese_and_japanese_labels_find_a_font(attitudes):
    if not any("microhei" in path or "CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("No font for Chinese is installed.")
    fit = fastca.mca(attitudes.rename(columns={"A": "科学", "B": "しんらい"}))
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each character that it cannot draw.
        for figure in (fit.plot().figure, fit.plot(axes=0).figure, fit.plot_panels(), fit.plot_contributions().figure):
            figure.canvas.draw()
