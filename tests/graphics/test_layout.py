"""Layout that must follow the data: ticks, rows of panels, crowding. Expected by eye."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import font_manager, ticker

import agreemod as am
from agreemod.graphics import canvas, comparison, fonts, points, subgroups
from agreemod.graphics.differences import Level, level_texts
from tests.support import study


def test_a_range_has_room_round_constants_and_nothing():
    ranges = [canvas.padded_range([values]) for values in ([50.0], [0.0], [np.nan])]
    assert ranges == [(45, 55), (-1, 1), (-1, 1)]


@pytest.mark.parametrize(
    ("limits", "ticks"),
    [((0.5, 20), [0.5, 1, 2, 5, 10, 20]), ((0.01, 100), [0.01, 0.1, 1, 10, 100]), ((3, 5), None)],
)
def test_a_ratio_axis_has_readable_ticks(limits, ticks):
    ax = plt.figure().add_subplot(ylim=limits)
    canvas.ratio_axis(ax, "y", limits)
    if ticks is None:
        assert isinstance(ax.yaxis.get_major_locator(), ticker.AutoLocator)
    else:
        assert [
            tick for tick in ax.get_yticks() if limits[0] <= tick <= limits[1]
        ] == pytest.approx(ticks)


@pytest.mark.parametrize(
    ("labels", "columns"), [("ab", 2), (["x" * 14, *"abcdefgh"], 3), (["x" * 99] * 2, 1)]
)
def test_a_legend_takes_the_columns_that_fit(labels, columns):
    ax = plt.figure(figsize=(6.4, 3)).add_subplot()
    canvas.legend_above(ax, [(ax.plot([])[0], label) for label in labels])
    assert ax.get_legend()._ncols == columns


def test_close_levels_get_the_digits_that_tell_them_apart():
    levels = [Level("", value, "limit") for value in (1000.01, 999.95, 1000.07)]
    assert level_texts(levels) == ["1000.010", "999.9500", "1000.070"]


def test_many_panels_go_in_even_rows():
    each = points.Points(np.arange(3.0), np.arange(3.0), "x", "y")
    figure = comparison.identity_panels([("", each)] * 6)
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (2, 3)
    assert figure.get_size_inches() == pytest.approx([7.6, 5.4])
    figure = am.ba_test("a - b ~ C(who % 8)", study(48)).fit().plot()
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (2, 4)
    assert figure.get_figheight() == pytest.approx(7.7)
    steps = am.concordance_rate(
        "a - b", study(49).assign(s=np.arange(49) // 7, t=np.arange(49) % 7), subject="s", time="t"
    )
    figure = steps.fit().plot(by_step=True)
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (2, 3)
    assert figure.get_figheight() == pytest.approx(6.9)


@pytest.mark.parametrize(
    ("n", "crowd", "size", "opacity"), [(9, 0, 28, 0.8), (1600, 0, 10, 0.5), (9, 40_000, 4, 0.3)]
)
def test_a_crowd_of_points_is_smaller_and_fainter(n, crowd, size, opacity):
    marks = points.scatter(plt.figure().add_subplot(), np.arange(n), np.arange(n), crowd=crowd)
    assert (marks.get_sizes()[0], marks.get_alpha()) == pytest.approx((size, opacity))
    assert marks.get_rasterized() is (crowd > 20_000)


def test_the_points_of_a_trees_panels_are_judged_together():
    data = {"diff": np.resize([-1.0, 1], 1000), "mean": np.arange(1000), "g": np.arange(1000) < 200}
    figure = am.ba_test("diff ~ g", data).fit().plot()
    assert {ax.collections[0].get_sizes()[0] for ax in figure.axes} == {10}


def test_only_a_marker_without_a_face_gets_an_edge():
    assert [points.checked_style({"marker": m}).get("linewidths") for m in "xs"] == [0.8, None]


@pytest.mark.parametrize(
    ("count", "labelled", "rotation"), [(9, 9, 0), (35, 35, 90), (41, 0, None)]
)
def test_subjects_are_named_while_there_is_room(count, labelled, rotation):
    data = study(3 * count)
    ax = am.bland_altman("a - b", data, subject="who").fit().plot(kind="subjects")
    labels = ax.get_xticklabels()
    assert len(labels) == labelled and all(each.get_rotation() == rotation for each in labels)


def test_a_table_of_counts_is_legible():
    ax = am.CategoryAgreement([*"aab"], [*"aab"]).fit().plot()
    colours = {text.get_text(): text.get_color() for text in ax.texts}
    assert colours["2\n100%"] == "white" != colours["0"]
    assert ax.get_xticklabels()[0].get_rotation() == 0


def test_a_row_of_the_chart_has_its_rule_after_a_colon():
    levels = [Level("", value, "limit", (0, 1)) for value in (0.5, -1, 2)]
    rows = [
        subgroups.Subgroup(name, rule, np.arange(2), levels)
        for name, rule in (("A", "x > 1"), ("B", ""))
    ]
    figure = subgroups.interval_chart(None, points.Points(np.ones(2), np.ones(2), "x", "y"), rows)
    labels = [each.get_text() for each in figure.axes[0].get_yticklabels()]
    assert labels == ["A (n = 2): x > 1", "B (n = 2)"] and figure.get_figwidth() == 9


def test_fallback_fonts_are_plain_and_sans_comes_first():
    """matplotlib ships these, so every machine has them."""
    installed = dict(fonts._installed())
    names = [
        name for name in installed if name in ("DejaVu Sans", "DejaVu Sans Mono", "DejaVu Serif")
    ]
    assert names == ["DejaVu Sans", "DejaVu Sans Mono", "DejaVu Serif"]
    assert font_manager.get_font(installed["DejaVu Sans"]).style_name == "Book"
    assert not any("Last Resort" in name for name in installed)


def test_a_character_takes_the_first_font_that_has_it(monkeypatch):
    held = {"one": {1}, "two": {2}, "three": {2, 3}}
    monkeypatch.setattr(fonts, "_installed", lambda: [(name, name) for name in held])
    monkeypatch.setattr(fonts, "_characters", lambda path: frozenset(held[path]))
    find = fonts._families_for.__wrapped__
    assert find(frozenset({2})) == (["two"], False) and find(frozenset({3, 4})) == (["three"], True)
