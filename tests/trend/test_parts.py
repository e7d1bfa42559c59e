"""The parts of a concordance rate, against counting, plain simulation, or values found by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.numerics.bootstrap import proportion_interval
from agreemod.trend import mcd, probability, robust
from agreemod.trend.changes import _have_own_schedules
from agreemod.trend.probability import Precision, at_least
from agreemod.trend.rates import RateOptions, chance_agreement
from agreemod.trend.times import order_times
from tests.support import notes
from tests.trend.test_concordance import MONITORING, model, series

SMALL = Precision(10, 8, 8, np.inf)


@pytest.mark.parametrize("per_step", [4, 12])
def test_chance_is_the_rate_over_every_pairing(per_step):
    values = np.random.default_rng(0).integers(-6, 9, (2 * per_step, 2)) / 4
    values[:per_step] += 0.5
    changes = pd.DataFrame(values, columns=["first", "second"])
    changes["step"] = np.repeat([1, 2], per_step)
    # Few subjects are pooled over the steps.
    parts = [values] if per_step < 10 else np.split(values, 2)
    pairs = [pair for part in parts for pair in itertools.product(*part.T)]
    agree = [(a >= 0) == (b >= 0) for a, b in pairs if max(abs(a), abs(b)) > 0.75]
    assert chance_agreement(changes, 0.75) == pytest.approx(np.mean(agree))


def test_the_points_are_standard_normal_and_any_run_of_them_is_even():
    points = probability._normal_points(12).astype(float)
    assert points.shape == (2, 8192)
    assert_allclose(np.cov(points), np.eye(2), atol=3e-3)
    for start in (0, 1000, 3900):
        cells = np.histogram2d(*stats.norm.cdf(points[:, start : start + 1600]), 4, [[0, 1]] * 2)
        # Random points would be off by 10 in a typical cell.
        assert np.abs(cells[0] - 100).max() <= 6


def test_like_subjects_sort_together():
    first, second = np.array([[0, 0, 4, 4, 0], [0, 0, 4, 0, 4]], dtype=np.float32)
    keys = probability._kinds(np.array([0, 1, 0, 0, 0], dtype=np.uint16), first, second)
    # The agreements, then the sum in 16 bins, then the difference in 64.
    fields = [(key // 1024, key // 64 % 16, key % 64) for key in keys.tolist()]
    assert fields == [(0, 0, 31), (1, 0, 31), (0, 15, 31), (0, 7, 63), (0, 7, 0)]


def test_linked_steps_against_plain_simulation():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    mean, covariance = rng.normal(size=6), root @ root.T
    draws = rng.multivariate_normal(mean, covariance, 200_000).reshape(-1, 3, 2)
    draws = draws[(np.abs(draws).max(axis=2) > 1.5).all(axis=1)]
    agreements = (np.sign(draws[..., 0]) == np.sign(draws[..., 1])).sum(axis=1)
    runs = [at_least(mean, covariance, 1.5, SMALL, rng) for _ in range(30)]
    rates, errors = (np.array(each) for each in zip(*runs, strict=True))
    assert_allclose(rates.mean(axis=0), [np.mean(agreements >= m) for m in (1, 2, 3)], atol=5e-3)
    assert errors.mean() == pytest.approx(rates.std(axis=0).max(), rel=0.4)


def test_a_zone_that_holds_everything_and_changes_that_never_vary():
    rng = np.random.default_rng(0)
    assert np.isnan(at_least(np.zeros(4), np.eye(4), 50, SMALL, rng)[0]).all()
    constant = at_least(np.array([1.0, 2, 1, -1]), np.zeros((4, 4)), 0.5, SMALL, rng)
    assert constant[0].tolist() == [1, 0]


def test_a_rate_of_one_has_wilsons_interval():
    bounds = proportion_interval(1.0, np.array([1, 0.9, 1]), 20, 10, 0.05)
    assert bounds == pytest.approx(stats.binomtest(20, 20).proportion_ci(method="wilson"))


@pytest.mark.parametrize(
    ("estimator", "dependence", "steps", "needed"),
    [
        ("sample", "joint", 3, 7),
        ("sample", "independent", 3, 4),
        ("mcd", "joint", 3, 13),
        ("mcd", "independent", 1, 5),
    ],
)
def test_the_subjects_that_a_model_needs(estimator, dependence, steps, needed):
    assert RateOptions(0, dependence, estimator).subjects_needed(steps) == needed


def test_moments_of_subsets_are_numpys():
    subsets = np.random.default_rng(0).normal(size=(2, 7, 3))
    assert_allclose(mcd._moments(subsets)[1], [np.cov(each.T) for each in subsets], atol=1e-9)


def test_the_mcd_ignores_each_columns_unit_and_origin():
    x = np.random.default_rng(3).standard_t(3, (25, 2))
    expected = sorted(mcd.best_subset(x, 200))
    assert sorted(mcd.best_subset(x * [1e-9, 1e4] + [0, 1e12], 200)) == expected
    assert sorted(mcd.best_subset(np.array([[0.0], [1], [2], [9], [30]]), 1)) == [0, 1, 2]


def test_the_m_estimate_is_its_own_weighted_moments():
    x = np.random.default_rng(0).standard_t(4, (200, 2)) @ [[1, 0.5], [0, 1]] + [3, -2]
    mean, covariance = robust.estimate_moments(x, "m", 50)
    squares = np.vecdot(x - mean, np.linalg.solve(covariance, (x - mean).T).T)
    flat, slope = robust._biweight_constants(2)
    weights = robust._biweight(np.sqrt(squares), flat, slope)
    shape = np.cov(x.T, aweights=weights)
    assert_allclose(mean, np.average(x, axis=0, weights=weights), atol=1e-5)
    assert_allclose(covariance / covariance[0, 0], shape / shape[0, 0], atol=1e-5)
    assert np.median(squares) == pytest.approx(stats.chi2.median(2))


def test_the_biweight_has_its_breakdown_point():
    """The mean loss of normal data over the largest loss, by a finer integration."""
    flat, slope = robust._biweight_constants(5)
    distance = np.linspace(0, flat + slope, 100_001)
    influence = distance * robust._biweight(distance, flat, slope)
    share = np.trapezoid(influence * stats.chi.sf(distance, 5)) / np.trapezoid(influence)
    assert share == pytest.approx(0.45, abs=1e-6) and flat > 0


@pytest.mark.parametrize(
    ("times", "are_own"),
    [
        ([[0, 1, 2], [0, 1, 2]], False),
        ([[0, 1, 2]], False),
        ([[0, 1, 2], [3, 4, 5]], True),
        ([[0, 1, 2, 3, 4], [2, 3, 4, 5, 6]], False),
        ([[0, 1, 2, 3, 4], [3, 4, 5, 6, 7]], True),
        ([[0, 2, 4], [0, 2, 4], [1, 3, 5], [1, 3, 5]], True),
        ([[0, 1, 3, 5], [0, 1, 3, 5], [2, 4], [2, 4]], True),
        ([[0, 1, 3], [0, 1, 3], [2, 4], [2, 4]], False),
        ([[0], [1]], False),
    ],
)
def test_whether_subjects_share_their_times(times, are_own):
    subjects = np.repeat(np.arange(len(times)), [len(each) for each in times])
    assert _have_own_schedules(subjects, np.concatenate(times)) is are_own


def test_visits_before_and_after_all_readings_do_not_count():
    codes, times = order_times(pd.Categorical([*"db"], [*"abcde"], ordered=True), "t")
    assert (codes.tolist(), list(times)) == ([2, 0], ["b", "c", "d"])


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["T1", "T01", "T2"], "several ways: 'T01', 'T1'"),
        (["2024-01-01", "later"], "is not known"),
        (["9:00", "later"], "is not known"),
        (["T1", "T2", "later"], "is not known"),
        (["23:00", "0:30"], "is not known"),
        (["6:00", "18:30"], "is not known"),
    ],
)
def test_times_whose_order_would_be_a_guess(labels, words):
    with pytest.raises(am.AgreemodError, match=words):
        order_times(pd.Categorical(pd.Index(labels, dtype=object)), "t")


def test_a_subset_and_a_row_without_a_time_mark_no_visit():
    data = series([1, 2, 4, 7, 9], [1, 3, 2, 5, 8], time=[1, 2, 3, None, 4])
    changes = model(data, subset=[True, False, True, True, True]).fit().changes
    assert changes[["step", "first", "second"]].to_numpy().tolist() == [[1, 3, 1], [2, 5, 6]]
    with pytest.raises(am.AgreemodError, match="Check subject= and time=; if subjects"):
        model(series([1, 2], [1, 3], subject=[1, 2]))


def test_tables_are_copies_and_the_export_has_them():
    res = model(MONITORING[MONITORING["subject"] <= 14]).fit(n_resamples=99, rng=0)
    rates, changes = res.rates, res.changes
    rates.iloc[0, 0], changes.loc[0, "first"] = -5, -55
    assert res.rates.iloc[0, 0] > 0 and res.changes.loc[0, "first"] != -55
    assert res.to_dict()["rates"]["1"]["model"] == res.rates.iloc[0, 0]
    assert "fewer than 15 subjects" in notes(res) and "too narrow an interval" in notes(res)


@pytest.mark.parametrize(("subjects", "words"), [(1, "at least two"), (2, "are rough"), (15, "")])
def test_notes_on_few_subjects(subjects, words):
    data = pd.concat(series([1, 2], [1, 3], subject=k) for k in range(subjects))
    found = notes(model(data).fit(n_resamples=99, exclusion=5))
    assert "".join(each for each in ("at least two", "are rough") if each in found) == words
