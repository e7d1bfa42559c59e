import pytest

from agreemod.core.escaping import for_csv, for_markdown
from agreemod.core.formatting import format_number, format_pvalue, format_with_bounds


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
