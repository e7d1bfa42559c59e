import pytest

import agreemod as am
from agreemod.core.escaping import for_csv, for_markdown
from agreemod.core.formatting import format_number, format_pvalue, format_with_bounds
from agreemod.core.rounding import Rounding


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (-0.0, "0"),
        (1.23456e-9, "1.235e-09"),
        (0.0123456, "0.01235"),
        (9.99996, "10.00"),
        (12410.4, "12410"),
        (1.5e9, "1.500e+09"),
    ],
)
def test_figures_keep_their_digits(value, text):
    assert format_number(value) == text


def test_close_bounds_are_told_apart():
    assert format_with_bounds(1000000.12, 1000000.01, 1000000.23) == [
        "1000000.12",
        "1000000.01",
        "1000000.23",
    ]


def test_a_pvalue_never_prints_as_zero():
    assert [format_pvalue(p) for p in (0.4097, 0.00004, 0.0)] == ["0.4097", "4.0e-05", "<1e-300"]


def test_escapes():
    assert [for_csv(text) for text in ("-1.5e-03", "=1+1", "-a", "-inf")] == [
        "-1.5e-03",
        "'=1+1",
        "'-a",
        "-inf",
    ]
    assert (
        for_markdown("a_b _c_ [x](y) <b> &lt; x <= 1")
        == r"a_b \_c\_ [x\](y) &lt;b> &amp;lt; x <= 1"
    )


@pytest.mark.parametrize(
    ("figure", "margin", "cell"),
    [
        ((9.96, 5, 15), (), "10 (5 to 15)"),
        ((9.96, 5, 15), (-10, 10), "9.96 (5 to 15)"),
        ((5, 0, 10.004), (-10, 10), "5 (0 to 10.004)"),
        ((-5, -10.4, 0), (-10, 10), "-5 (-10.4 to 0)"),
        ((5, 0, 10), (-10, 10), "5 (0 to 10)"),
        ((5, 0, 9.7), (-9.8, 9.8), "5.0 (0.0 to 9.7)"),
    ],
)
def test_no_figure_is_rounded_onto_or_across_the_margin(figure, margin, cell):
    assert Rounding.of([figure], apart_from=margin).cell(figure) == cell


def test_a_bound_just_beyond_the_margin_is_printed_beyond_it():
    data = am.datasets.load_pefr()
    bound = am.bland_altman("wright1 - mini1", data).fit().conf_int().loc["loa_lower", "lower"]
    assert -124.17 < bound < -124.16
    assert "-124.2 to" in str(am.report("wright1 - mini1", data, acceptable=124))
