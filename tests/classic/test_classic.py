import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.classic.thompson import thompson_constants
from tests.support import notes

GRUBBS, PAIR = am.datasets.load_grubbs(), "fotobalk - counter"
X = np.array([0.3, 0.1, 0.7, 1.1, 0.6, 0.2])


def test_obriens_published_figures():
    pitman, bradley = am.pitman_morgan(PAIR, GRUBBS).fit(), am.bradley_blackwood(PAIR, GRUBBS).fit()
    assert round(pitman.params["correlation"], 4) == 0.2626
    assert pitman.conf_int().loc["correlation"].round(3).tolist() == [-0.367, 0.727]
    slope = bradley.anova.loc["mean"]
    assert (round(slope["F"], 2), round(slope["PR(>F)"], 4)) == (0.74, 0.4097)
    assert bradley.anova["sum_sq"].round(2).tolist() == [0.04, 0.60]
    assert float(bradley.to_dict()["settings"]["Sum of squared differences"]) == 5.09
    assert round(bradley.statistic, 3) == 37.107 and bradley.pvalue < 0.05


def test_spearman_against_scipy_with_ties_on_paper():
    first, second = GRUBBS["fotobalk"], GRUBBS["counter"]
    expected = stats.spearmanr((first - second).round(6), (first + second).round(6))
    res = am.pitman_morgan(PAIR, GRUBBS).fit(method="spearman")
    assert_allclose([res.params["correlation"], res.pvalue], expected)


def test_variance_ratio_interval_inverts_the_test():
    for bound in am.pitman_morgan(PAIR, GRUBBS).fit().conf_int().loc["variance_ratio"]:
        rescaled = am.PitmanMorgan(GRUBBS["fotobalk"] / np.sqrt(bound), GRUBBS["counter"]).fit()
        assert rescaled.pvalue == pytest.approx(0.05)


def test_limiting_values():
    line = am.PitmanMorgan(3 * X, X).fit()
    assert line.params.tolist() == [1, pytest.approx(9)] and line.pvalue == 0
    assert am.BradleyBlackwood(3 * X, X).fit().statistic == np.inf
    constant = am.PitmanMorgan(X, np.full(6, 0.1)).fit()
    assert constant.params["variance_ratio"] == np.inf and "second is constant" in notes(constant)
    mirror = am.BradleyBlackwood(1 - X, X).fit()
    assert np.isnan(mirror.pvalue) and "means are constant" in notes(mirror)
    two = am.BradleyBlackwood([1, 3], [2, 2.5]).fit()
    assert np.isnan(two.pvalue) and "at least three" in notes(two)
    assert am.GrubbsVariances(X, X).fit().params.tolist() == [pytest.approx(X.var(ddof=1)), 0, 0]


def test_thompsons_constants_as_published():
    assert_allclose(thompson_constants(11, 0.05), [0.22810, 0.19024], atol=5e-6)


@pytest.mark.parametrize("df", [2, 30, 10**6])
def test_thompsons_constants_against_simulated_wishart_roots(df):
    k, m = thompson_constants(df, 0.1)
    roots = np.linalg.eigvalsh(stats.wishart(df, np.eye(2)).rvs(100_000, random_state=1))
    assert_allclose(
        [np.mean(roots[:, 0] < 1 / (k + m)), np.mean(roots[:, 1] > 1 / (k - m))], 0.05, atol=0.0025
    )


def test_two_methods_by_obriens_equations_4_and_5():
    data = am.datasets.load_pefr()
    res = am.grubbs_variances("wright1 - mini1", data).fit()
    s, e1, e2 = res.params
    assert_allclose(res.bse**2, (2 * res.params**2 + s * e1 + s * e2 + e1 * e2) / 16)
    (cx, cxy), (_, cy) = 16 * np.cov(data["wright1"], data["mini1"])
    margin = stats.t.ppf(0.975, 15) * np.sqrt((cx * cy - cxy**2) / 15)
    expected = [s / e1, (cxy - margin) / (cx - cxy + margin), np.inf]
    assert_allclose(res.relative_precision().loc["wright1"], expected)


def test_a_negative_variance_is_kept_with_a_note():
    res = am.grubbs_variances(PAIR, GRUBBS).fit()
    assert round(res.params["var_error[counter]"], 3) == -0.058 and "negative" in notes(res)


@pytest.mark.parametrize("k", [3, 4])
def test_many_methods_from_the_pairwise_differences(k):
    columns = am.datasets.load_pefr().iloc[:, 1 : k + 1].to_numpy().T
    pairwise = np.array([[np.var(a - b, ddof=1) for b in columns] for a in columns])
    errors = (pairwise.sum(axis=1) - pairwise.sum() / (2 * (k - 1))) / (k - 2)
    subject = np.mean([np.cov(a, b)[0, 1] for a, b in itertools.combinations(columns, 2)])
    assert_allclose(am.GrubbsVariances(*columns).fit().params, [subject, *errors])


def test_three_methods_errors_and_intervals_by_simulation():
    rng, truth = np.random.default_rng(1), np.array([1, 0.25, 0.09, 0.16])
    samples = (
        rng.normal(size=40) + rng.normal(size=(3, 40)) * np.sqrt(truth[1:, None])
        for _ in range(600)
    )
    frames = np.array([am.GrubbsVariances(*sample).fit().summary_frame() for sample in samples])
    assert_allclose(frames[:, :, 1].mean(axis=0), frames[:, :, 0].std(axis=0), rtol=0.1)
    assert_allclose(
        ((frames[:, :, 4] < truth) & (truth < frames[:, :, 5])).mean(axis=0), 0.95, atol=0.027
    )
