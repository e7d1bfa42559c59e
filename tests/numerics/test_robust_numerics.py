"""The jackknife, Welch's test, shares and matching, each against a brute-force version or SciPy."""

import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from agreemod.numerics.jackknife import jackknife
from agreemod.numerics.nearest import nearest_pairs
from agreemod.numerics.shares import Share
from agreemod.numerics.welch import welch_test


@pytest.mark.parametrize("seed", range(3))
def test_the_jackknife_equals_refitting_without_each_subject(seed):
    rng = np.random.default_rng(seed)
    x, who = rng.exponential(size=60), 3 * rng.integers(12, size=60)
    (found,) = jackknife(lambda s: [s[2] / s[0] - (s[1] / s[0]) ** 2], [np.ones(60), x, x * x], who)
    refits = np.array([x[who != each].var() for each in np.unique(who)])
    u, k = refits - refits.mean(), len(refits)
    assert (found.value, found.se) == pytest.approx((x.var(), np.sqrt((k - 1) / k * u @ u)))
    assert found.df == pytest.approx(min(k - 1, 2 * (u @ u) ** 2 / (u**4).sum()))


def test_welch_against_statsmodels_and_scipy():
    rng = np.random.default_rng(1)
    groups = np.repeat([0, 1, 2], [8, 20, 32])
    x = rng.normal(size=60) * (1 + groups)
    theirs, ours = anova_oneway(x, groups), welch_test(x, groups, None, 0)
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))
    # Readings within a subject are averaged, and a subject in both groups makes it a paired test.
    twice = welch_test(np.repeat(x, 2), np.repeat(groups, 2), np.arange(120) // 2, 0)
    assert twice.pvalue == pytest.approx(theirs.pvalue)
    paired = welch_test(x, np.arange(60) % 2, np.arange(60) // 2, 0)
    assert paired.pvalue == pytest.approx(stats.ttest_rel(x[::2], x[1::2]).pvalue)


def test_a_share_of_identical_replicates_is_worth_its_subjects():
    hits = np.arange(50) < 35
    exact = stats.binomtest(35, 50).proportion_ci()
    assert Share.of(hits).interval(0.05) == pytest.approx(tuple(exact))
    clustered = Share.of(np.repeat(hits, 20), np.arange(1000) // 20)
    assert clustered.interval(0.05) == pytest.approx(tuple(exact), abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_matching_equals_taking_the_nearest_free_pair_each_time(seed):
    rng = np.random.default_rng(seed)
    who, when, side = rng.integers(3, size=40), rng.uniform(0, 30, 40), rng.random(40) < 0.5
    candidates = itertools.product(np.flatnonzero(~side), np.flatnonzero(side))
    expected, taken = set(), set()
    for i, j in sorted(candidates, key=lambda pair: abs(when[pair[0]] - when[pair[1]])):
        if who[i] == who[j] and abs(when[i] - when[j]) <= 6 and not taken & {i, j}:
            expected.add((i, j))
            taken |= {i, j}
    assert set(map(tuple, nearest_pairs(who, when, side, 6))) == expected


@pytest.mark.parametrize("seed", range(10))
def test_a_chain_of_equal_gaps_is_paired_from_its_start(seed):
    # Expected by brute force: the nearest free pair each time, and of equal ones the earliest.
    rng = np.random.default_rng(seed)
    when = np.cumsum(np.where(rng.random(200) < 0.97, 1.0, 2.0))
    side = (np.arange(200) + np.cumsum(rng.random(200) < 0.03)) % 2 == 1
    pairs = itertools.product(np.flatnonzero(~side), np.flatnonzero(side))
    expected, taken = set(), set()
    for i, j in sorted(pairs, key=lambda p: (abs(when[p[0]] - when[p[1]]), min(p))):
        if abs(when[i] - when[j]) <= 40 and not taken & {i, j}:
            expected.add((i, j))
            taken |= {i, j}
    assert set(map(tuple, nearest_pairs(np.zeros(200, dtype=int), when, side, 40))) == expected
