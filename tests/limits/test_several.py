import numpy as np
import pytest

import agreemod as am
from tests.support import assert_same_results, study

DATA = study().assign(c=lambda d: (d["b"] + d["age"] / 20).mask(d.index % 7 == 0))
DATA.loc[::9, "a"] = np.nan


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"scale": "ratio"},
        {"scale": "percent"},
        {"subject": "who"},
        {"subject": "who", "replicates": "unpaired"},
    ],
)
def test_each_pair_is_its_own_bland_altman_analysis(design):
    margin = 1.06 if design.get("scale") == "ratio" else 6
    res = am.compare_methods("a + b + c", DATA, **design).fit(acceptable=margin, robust=True)
    for first, second in (("a", "b"), ("a", "c"), ("b", "c"), ("c", "a")):
        alone = am.bland_altman(f"{first} - {second}", DATA, **design).fit(
            acceptable=margin, robust=True
        )
        assert_same_results(res.pair(first, second), alone)
        assert res.pair(first, second).nobs_dropped == alone.nobs_dropped
        assert res.pair(first, second).cautions == alone.cautions
        if first < second:
            assert res.params[f"sd[{first} - {second}]"] == alone.params["sd"]
            assert res.within_acceptable[f"{first} - {second}"] == alone.within_acceptable


def test_a_reference_is_subtracted_and_must_be_a_method():
    res = am.compare_methods("a + b + c", DATA, reference="b").fit()
    assert list(res.tests.index) == ["paired_t[a - b]", "paired_t[c - b]"]
    with pytest.raises(am.AgreemodError, match="reference must be one of 'a', 'b', 'c'"):
        am.compare_methods("a + b + c", DATA, reference="z")
    with pytest.raises(am.AgreemodError, match="in common"):
        am.compare_methods("a + b + c", DATA.assign(c=DATA["b"].where(DATA["a"].isna())))


def test_the_three_kinds_of_plot():
    res = am.compare_methods("a + b + c", DATA).fit(acceptable=6)
    panels = res.plot().axes
    assert len(panels) == 3 and len({each.get_ylim() for each in panels}) == 1
    assert len(res.plot(kind="intervals").axes) == 1
    x, y = res.plot(kind="mountain").lines[1].get_data()
    assert x[y.argmax()] == pytest.approx((DATA["a"] - DATA["b"]).median(), abs=0.1)
