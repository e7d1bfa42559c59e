import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import agreemod as am
from agreemod.trend.mcd import best_subset, raw_mcd
from agreemod.trend.probability import FULL, at_least
from agreemod.trend.robust import ESTIMATORS, estimate_moments
from tests.support import notes, shared_data

MONITORING = am.datasets.load_monitoring().rename(columns={"monitor": "a", "reference": "b"})


def model(data, **options):
    return am.concordance_rate("a - b", data, subject="subject", time="time", **options)


def series(a, b, time=None, subject=1):
    return pd.DataFrame({"a": a, "b": b, "subject": subject, "time": time or range(len(a))})


def test_zero_is_a_rise_and_the_zone_includes_its_edge():
    res = model(series([1.1, 1.1, 1.4, 0.2, 0.9], [5.0, 6.0, 5.7, 6.7, 6.0])).fit(exclusion=0.3)
    assert res.changes["agree"].tolist() == [True, False, False, False]
    assert res.changes["excluded"].tolist() == [False, True, False, False]
    assert res.params["conventional"] == pytest.approx(1 / 3)


def test_percent_changes_and_zone():
    res = model(series([2, 2.2, 1.1], [50, 45, 54]), scale="percent").fit(exclusion=10)
    assert res.changes[["first", "second"]].to_numpy().tolist() == [[10, -10], [-50, 20]]
    assert res.changes["excluded"].tolist() == [True, False]


@pytest.mark.parametrize(
    "times",
    [
        ["T1", "T2", "T10", "T11"],
        ["visit-1", "visit-2", "visit-10", "visit-20"],
        ["-30 min", "-5 min", "0 min", "7.5 min"],
        ["9:00", "10:00", "10:30", "11:00:30"],
        ["2023-12-31", "2024-01-02", "2024-01-10", "2024-02-01"],
        pd.date_range("2024-01-01", periods=4),
        pd.Categorical(
            ["pre", "during", "post", "home"], ["pre", "during", "post", "home"], ordered=True
        ),
    ],
)
def test_kinds_of_time(times):
    data = MONITORING.assign(time=pd.Series(times).iloc[MONITORING["time"] - 1].array)
    res = model(data.sample(frac=1, random_state=1)).fit()
    expected = MONITORING.groupby("subject")["a"].diff().dropna()
    assert_allclose(res.changes["first"], expected, atol=1e-12)


def test_unordered_words_and_duplicates_are_errors():
    with pytest.raises(am.AgreemodError, match="order of the times in 'time' is not known"):
        model(series([1, 2], [1, 2], ["pre", "post"]))
    with pytest.raises(am.AgreemodError, match="is not known"):
        model(series([1, 2, 3], [1, 2, 3], ["22:00", "23:30", "01:00"]))
    with pytest.raises(am.AgreemodError, match="Subject 2 has duplicate rows for time 3"):
        model(pd.concat([MONITORING, MONITORING.iloc[[6, 0]]]))


@pytest.mark.parametrize("absent", [True, False])
def test_a_missed_visit_is_not_bridged(absent):
    data = (
        MONITORING.drop(1)
        if absent
        else MONITORING.assign(a=MONITORING["a"].mask(MONITORING.index == 1))
    )
    res = model(data).fit(n_resamples=99)
    assert res.changes.query("subject == 1")[["time_from", "time_to"]].to_numpy().tolist() == [
        [3, 4]
    ]
    assert "1 gap" in notes(res)
    assert_allclose(res.rates["model"], model(MONITORING.iloc[4:]).fit().rates["model"])


def test_a_visit_that_everyone_missed_is_not_bridged():
    res = model(MONITORING.assign(a=MONITORING["a"].mask(MONITORING["time"] == 2))).fit()
    assert set(res.changes["time_from"]) == {3}


def test_subjects_with_their_own_clock_times():
    res = model(MONITORING.assign(time=MONITORING["time"] + MONITORING["subject"] / 100)).fit(
        n_resamples=99
    )
    pd.testing.assert_frame_equal(res.rates, model(MONITORING).fit().rates)
    assert "do not share their times" in notes(res)


def test_counted_rates_by_definition():
    res = model(MONITORING).fit(exclusion=0.5)
    kept = res.changes.query("not excluded")
    per_subject = kept.groupby("subject")["agree"].agg(["sum", "size"]).query("size == 3")["sum"]
    assert_allclose(res.rates["observed"], [(per_subject >= m).mean() for m in (1, 2, 3)])
    assert_allclose(res.rates["binomial"], stats.binom.sf([0, 1, 2], 3, kept["agree"].mean()))
    assert_allclose(
        res.rates["per_time"],
        stats.poisson_binom.sf([0, 1, 2], kept.groupby("step")["agree"].mean().to_numpy()),
    )


@pytest.mark.parametrize(("steps", "exclusion"), [(1, 0), (3, 1.5), (12, 0.5)])
def test_probabilities_against_the_exact_law_for_independent_steps(steps, exclusion):
    law = stats.multivariate_normal([0.3, -0.1], [[1, 0.7], [0.7, 1.5]])

    def agreeing(edge):
        return law.cdf([edge, edge], lower_limit=[0, 0]) + law.cdf(
            [0, 0], lower_limit=[-edge, -edge]
        )

    excluded = law.cdf([exclusion] * 2, lower_limit=[-exclusion] * 2)
    chance = (agreeing(20) - agreeing(exclusion)) / (1 - excluded)
    mean, covariance = np.tile(law.mean, steps), np.kron(np.eye(steps), law.cov)
    rates, _ = at_least(mean, covariance, exclusion, FULL, np.random.default_rng(0))
    assert_allclose(rates, stats.binom.sf(np.arange(steps), steps, chance), atol=5e-4, rtol=0)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_identical_methods_give_one(estimator):
    res = model(MONITORING.assign(b=MONITORING["a"] + 0.1)).fit(exclusion=0.3, estimator=estimator)
    assert res.params.tolist() == [1, 1, 1, 1]


def test_perfect_agreement_still_has_an_interval():
    res = model(MONITORING.assign(a=range(160), b=range(160))).fit(n_resamples=99)
    assert_allclose(
        res.conf_int().loc["conventional"], stats.binomtest(120, 120).proportion_ci(method="wilson")
    )


def test_many_readings_of_few_subjects():
    rng = np.random.default_rng(1)
    walks = [rng.normal(size=n).cumsum() for n in (300, 120, 45, 210)]
    res = model(
        pd.concat(series(w, w + rng.normal(size=len(w)), subject=k) for k, w in enumerate(walks))
    ).fit(rng=1)
    low, high = res.conf_int().loc["conventional"]
    assert 0.5 < low < res.params["conventional"] < high < 0.9
    assert res.rates["model"].isna().all() and "subjects with all 300 time points" in notes(res)
    assert len(res.summary().as_text().splitlines()) < 30


def test_every_pair_excluded():
    res = model(MONITORING).fit(exclusion=50, n_resamples=99)
    assert res.summary_frame().isna().all(axis=None) and "Every pair is excluded" in notes(res)


def test_intervals_are_kept_reproducible_and_the_same_for_any_n_jobs(capsys):
    def fit(**options):
        return model(MONITORING).fit(exclusion=0.5, n_resamples=99, **options)

    unseeded = fit()
    assert unseeded.conf_int().equals(unseeded.conf_int())
    assert fit(rng=1).conf_int().equals(fit(rng=1, n_jobs=2).conf_int())
    assert not fit(rng=1).conf_int().equals(fit(rng=2).conf_int())
    shown = fit(progress=True)
    assert capsys.readouterr().err == ""
    shown.conf_int()
    assert "Bootstrap" in capsys.readouterr().err


@pytest.mark.parametrize("p", [1, 2, 4])
def test_mcd_against_every_subset(p):
    x = np.random.default_rng(p).standard_t(3, (14, p))
    subsets = list(itertools.combinations(range(14), (15 + p) // 2))
    best = min(subsets, key=lambda rows: np.linalg.det(np.atleast_2d(np.cov(x[list(rows)].T))))
    assert sorted(best_subset(x, 3000)) == list(best)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_are_consistent_for_normal_data(estimator, monkeypatch):
    monkeypatch.setattr("agreemod.trend.mcd._REFINED", 3)  # Normal data has one optimum.
    covariance = np.array([[4, 1, 0], [1, 1, 0.3], [0, 0.3, 2]])
    x = np.random.default_rng(2).multivariate_normal([5, 0, -1], covariance, 100_000)
    mean, estimate = estimate_moments(x, estimator, 3)
    assert_allclose(mean, [5, 0, -1], atol=0.1)
    assert_allclose(estimate, covariance, rtol=0.08, atol=0.08)


def test_mostly_tied_changes_give_a_note():
    data = MONITORING.assign(a=MONITORING["a"].where(MONITORING["subject"] < 10, 5.0))
    for estimator in ESTIMATORS[1:]:
        res = model(data).fit(estimator=estimator, n_resamples=99)
        assert res.rates["model"].isna().all() and "singular" in notes(res)


@pytest.mark.parametrize(
    ("estimator", "rrcov"),
    [("weighted_mcd", [0.745, 0.236]), ("m", [0.753, 0.234]), ("ogk", [0.741, 0.227])],
)
def test_robust_rates_against_rrcov(estimator, rrcov):
    data = shared_data("oximetry.csv").rename(columns={"co": "a", "pulse": "b"})
    res = model(data).fit(exclusion=1, dependence="independent", estimator=estimator)
    assert_allclose(res.rates["model"], rrcov, atol=0.01, rtol=0)


def test_mcd_centre_of_the_pulse_changes():
    changes = np.diff(shared_data("oximetry.csv")["pulse"].to_numpy(float).reshape(-1, 3))
    assert_allclose(raw_mcd(changes, 3000)[0], [0.27586, -0.51724], atol=1e-5)


def test_a_short_series_beside_a_long_one_shares_its_visits():
    data = pd.concat([series(range(30), range(30)), series([1, 2, 3], [1, 2, 3], [0, 1, 3], 2)])
    assert model(data).fit().changes.query("subject == 2")["time_to"].tolist() == [1]


def test_a_gap_that_no_row_marks_is_pointed_out():
    res = model(MONITORING.query("time != 3")).fit(n_resamples=99)
    assert "over 1.5 times the usual for 40 changes" in notes(res)
