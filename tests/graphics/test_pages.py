"""Figures as a paper lays them out."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest

import agreemod as am
from tests.support import ANALYSES, fit, study

DATA = study()
LIMITS = am.bland_altman("a - b", DATA).fit()


@pytest.mark.parametrize("layout", ["none", "tight", "drawn, then tight", "constrained"])
def test_panels_stay_apart_and_on_the_page(layout):
    engine = "constrained" if layout == "constrained" else None
    figure, panels = plt.subplots(2, 2, figsize=(7, 7), layout=engine)
    for panel in panels.flat:
        LIMITS.plot(panel, group="sex", unit="kg")
    if layout.startswith("drawn"):
        figure.canvas.draw()
    if layout.endswith("tight"):
        figure.tight_layout()
    figure.canvas.draw()
    boxes = [panel.get_tightbbox().padded(-1) for panel in panels.flat]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    if layout != "none":
        assert sum(np.prod(panel.get_position().size) for panel in panels.flat) > 0.45


@pytest.mark.parametrize("case", ANALYSES)
def test_a_legend_can_be_left_out(case):
    figure = fit(case, DATA.round()).plot(legend=False).figure
    assert not figure.legends and not any(ax.get_legend() for ax in figure.axes)


def test_a_tree_names_its_limits_and_explains_a_weak_split():
    weak, firm = (
        am.coat("a - b ~ age", data).fit(max_depth=1, alpha=0.5) for data in (DATA[:25], DATA)
    )
    assert weak.nodes.loc[1, "pvalue"] > 0.001 > firm.nodes.loc[1, "pvalue"]
    assert "adjusted p above 0.001" in weak.plot().axes[0].get_title()
    tree, first, _ = firm.plot().axes
    assert not tree.get_title() and first.get_title().splitlines()[-1].startswith("limits ")


@pytest.mark.parametrize("draw", ["bradley_blackwood", "bland_altman"])
def test_the_ellipse_is_whole(draw):
    res = getattr(am, draw)("fotobalk - counter", am.datasets.load_grubbs()).fit(
        **({"coverage": 0.999} if draw == "bland_altman" else {})
    )
    ax = res.plot(ellipse=True) if draw == "bland_altman" else res.plot(coverage=0.999)
    (ellipse,) = (line for line in ax.lines if "ellipse" in line.get_label())
    assert all(ax.viewLim.contains(*point) for point in ellipse.get_xydata())


@pytest.mark.parametrize("form", [lambda k: k, lambda k: k[::-1], np.asarray, lambda k: k[3:]])
@pytest.mark.parametrize(
    "case", ["bland_altman", "ccc", "loa_regression", "compare_methods", "ba_test"]
)
def test_a_column_of_colours_follows_its_rows(case, form):
    data = DATA.assign(a=DATA["a"].mask(DATA.index < 3))
    colours = form((DATA["a"] - DATA["b"]) if case != "ccc" else DATA["a"])
    # With other covariates, a regression's points would be adjusted.
    res = am.loa_regression("a - b ~ age", data).fit() if "loa" in case else fit(case, data)
    figure = res.plot(scatter_kws={"c": colours}).figure
    marks = [each for ax in figure.axes for each in ax.collections if each.get_array() is not None]
    assert sum(len(each.get_array()) for each in marks) == 117
    for each in marks:
        np.testing.assert_allclose(each.get_array(), each.get_offsets()[:, 1])


def test_a_missing_colour_hides_no_point():
    marks = LIMITS.plot(scatter_kws={"c": DATA["age"].mask(DATA.index < 5)}).collections[0]
    assert not np.ma.is_masked(marks.get_offsets()) and marks.cmap.get_bad()[3] == 1
