import numpy as np
import pytest
from scipy import stats

import agreemod as am


def repeated(rng):
    """60 subjects with 2 to 10 readings, and a within-subject correlation of 0.5."""
    who = np.repeat(np.arange(60), rng.integers(2, 11, 60))
    n = len(who)
    return {
        "who": who,
        "d": rng.normal(size=60)[who] + rng.normal(size=n),
        "age": rng.normal(size=60)[who],
        "level": rng.normal(size=60)[who] + rng.normal(size=n),
        "site": rng.choice(list("ABCDE"), n),
    }


def test_statistic_by_definition():
    data = repeated(np.random.default_rng(0))
    z = stats.zscore(data["d"])
    terms = (data["level"] - data["level"].mean())[:, None] * np.c_[z, z**2 - 1]
    totals = np.array([terms[data["who"] == subject].sum(axis=0) for subject in range(60)])
    statistic = totals.sum(axis=0) @ np.linalg.solve(totals.T @ totals, totals.sum(axis=0))
    res = am.ba_test("d ~ level", data, subject="who").fit()
    assert res.statistic == pytest.approx(statistic)
    # Hotelling's one-sample test of the subject totals.
    hotelling = 60 * totals.mean(axis=0) @ np.linalg.solve(np.cov(totals.T), totals.mean(axis=0))
    assert res.pvalue == pytest.approx(stats.f.sf(hotelling * 58 / 118, 2, 58))


@pytest.mark.parametrize("method", ["ctree", "mob"])
def test_level_holds_and_ignoring_subjects_inflates_it(method):
    rng = np.random.default_rng(1)
    samples = [repeated(rng) for _ in range(500)]

    def level(**subject):
        fits = (
            am.coat("d ~ age + level", d, **subject).fit(method=method, max_depth=1)
            for d in samples
        )
        return np.mean([res.pvalue <= 0.05 for res in fits])

    assert 0.02 <= level(subject="who") <= 0.075
    assert level() > 0.25


@pytest.mark.parametrize("method", ["ctree", "mob"])
@pytest.mark.parametrize("variable", ["age", "level", "site"])
def test_subgroups_are_found_and_min_size_counts_subjects(method, variable):
    data = repeated(np.random.default_rng(2))
    data["d"] += 4 * (data["site"] == "A" if variable == "site" else data[variable] > 0.6)
    res = am.coat("d ~ age + level + site", data, subject="who").fit(
        method=method, min_size=20, min_split=40
    )
    leaves = res.predict()["node"].to_numpy()
    assert res.nodes.loc[1, "split_variable"] == variable
    assert min(len(set(data["who"][leaves == leaf])) for leaf in set(leaves)) >= 20


def test_permuting_rows_is_refused():
    with pytest.raises(am.AgreemodError, match="not exchangeable"):
        am.coat("d ~ age", repeated(np.random.default_rng(3)), subject="who").fit(
            pvalues="permutation"
        )
