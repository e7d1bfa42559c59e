"""Sentences that depend on a threshold, on simulated data from both sides of it."""

import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.reporting import words
from agreemod.reporting.topics import data as data_topic
from tests.support import study

DATA, SERIES = study(), am.datasets.load_monitoring()


def said(*arguments, **options):
    document = am.report(*arguments, **options)._document
    parts = (part for section in document.sections for part in section.parts)
    return " ".join(
        getattr(part, "text", None) or getattr(part, "caption", None) or str(part) for part in parts
    )


def test_an_index_below_one_never_seems_perfect():
    shown = [words.index_figures([value, 0.5, 1])[0] for value in (0.99, 0.996, 0.9996, 1)]
    assert shown == ["0.99", "0.996", "0.9996", "1.00"]
    assert [words.some([*"abcde"][:n], "pair") for n in (4, 5)] == ["a, b, c and d", "5 pairs"]


def test_readings_are_described_to_the_digits_that_they_support():
    """The standard error is 1.87, so twice it keeps one decimal. The range shows the spread."""
    values = -123_456 - 4.5826 * np.array([-1, 0, 1, -1, 0, 1]) * 1.118
    assert data_topic._describe(values) == ["6", "-123456.0", "4.6", "-123461.1 to -123450.9"]


@pytest.mark.parametrize(
    ("margin", "sentence"),
    [
        ((-9, 2.2), "the upper limit's interval reaches beyond it"),
        ((-2.2, 9), "the lower limit's interval reaches beyond it"),
        ((-2.2, 2.2), "both intervals reach beyond it"),
    ],
)
def test_which_interval_fails_the_margin(margin, sentence):
    assert sentence in said(
        "diff", {"diff": np.resize([-1, 1], 20)}, acceptable=margin, robust=False
    )


def test_trending_is_in_percent_of_the_counted_changes():
    options = {"subject": "subject", "time": "time", "exclusion": 0.5}
    rates = am.concordance_rate("monitor - reference", SERIES, subject="subject", time="time").fit(
        exclusion=0.5
    )
    found = said("monitor - reference", SERIES, unit="l/min", **options)
    rate, counted = 100 * rates.params["conventional"], (~rates.changes["excluded"]).sum()
    assert f"the same way in {rate:.0f}% of changes" in found and f"in {rate:.0f}% (" in found
    assert f"the {counted} changes outside the exclusion zone of 0.5 l/min" in found


def test_groups():
    with pytest.raises(am.AgreemodError, match=r"^No group .* Where id is 0: Too few rows"):
        am.report("a - b", DATA[:3].assign(id=range(3)), by="id")
    site = np.r_[np.zeros(119), 1]
    found = said("a - b", DATA.assign(site=site, unit=["mm", "cm"] * 60, id=DATA["who"]), by="site")
    assert found.index("There are cautions for site 0") < found.index(
        "site 1 could not be analysed"
    )
    assert "(mm)" not in found and "similar differences" not in found


def test_columns_in_different_units_give_the_report_none():
    data = DATA[:20].copy()
    data.attrs["units"] = {"a": "kPa", "b": "mmHg"}
    with pytest.warns(am.AgreemodWarning, match="different units"):
        assert "(kPa)" not in said("a - b", data)


def test_a_zero_reference_is_named():
    assert "as b is zero in some rows" in said(
        "a - b", {"a": [1, 2, 4], "b": [0, 2, 3]}, within=[1]
    )


def test_the_nearer_device_is_named_in_either_order():
    data = DATA.assign(far=DATA["a"] + 9)
    for formula in ("a + far + b", "far + a + b"):
        assert "By mean absolute error, a is closer to b than far." in said(
            formula, data, reference="b"
        )
    exported = am.report("a + far + age + b", data, reference="b").to_dict()
    assert exported["contrasts"]["alpha"] == pytest.approx(0.05 / 3)


@pytest.mark.parametrize("holdout", [0.0, 0.5])
def test_a_holdout_of_zero_is_none(holdout):
    found = said("a - b ~ copy", pd.concat([DATA.assign(copy=k) for k in (0, 1)]), holdout=holdout)
    assert "No subgroups were found." in found
    with pytest.raises(am.AgreemodError, match="holdout must be a number between"):
        am.report("a - b", DATA, holdout=holdout + 1)


def test_one_split_is_subgroups_with_or_without_a_holdout():
    data = {"diff": np.tile([-1.0, 0, 1], 30) + np.repeat([0, 9], 45), "x": np.arange(90) // 45}
    assert "The search finds subgroups by x:" in said("diff ~ x", data)
    found = said("diff ~ x", data, holdout=0.4)
    assert "The search finds subgroups by x" in found and "and confirm that agreement" in found
    assert "dashed" not in found
