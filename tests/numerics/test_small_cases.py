"""The smallest and the most extreme cases, against scipy or by hand."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import agreemod as am
from agreemod.numerics import bootstrap, memory, moments, parallel
from agreemod.numerics.jackknife import Jackknifed
from agreemod.numerics.normality import normality_test
from agreemod.numerics.partitions import adjusted_rand_index
from agreemod.numerics.resistant import ResistantLine, smallest_step
from agreemod.numerics.shares import clustered_quantile_interval
from agreemod.numerics.welch import welch_test


def test_a_bootstrap_needs_most_of_its_resamples():
    for defined, is_given in ((50, False), (51, True)):
        draws = np.where(np.arange(100) < defined, np.arange(100.0), np.nan)
        figures = [*bootstrap.tail_values(draws, 0.1), bootstrap.standard_error(draws)]
        assert np.isfinite(figures).tolist() == [is_given] * 3


def test_the_tails_of_a_bootstrap():
    assert bootstrap.tail_values(np.arange(1.0, 99), 0.05) == (4, 95)
    draws = np.arange(1.0, 100_000)
    for n in (2, 10):
        rank = int(100_000 * stats.norm.cdf(math.sqrt(n / (n - 1)) * stats.t.ppf(0.25, n - 1)))
        assert bootstrap.percentile_interval(draws, n, 0.5) == (rank, 100_000 - rank)


def test_constants():
    constant = moments.standardise(np.full(3, 0.1))
    assert (constant.mean, constant.sd, constant.noise, constant.shape) == (0.1, 0, 0, (0, 3))
    assert moments.magnitude(np.array([0.25]), np.array([-0.5, np.nan])) == 0.5
    assert smallest_step(np.ones(3)) == 0
    same = Jackknifed.from_refits(1.0, np.ones(4))
    assert same.correlation(same) == 0
    flat = ResistantLine.fit(np.arange(9.0), np.ones(9), 0)
    assert flat.at(np.array([1, 50])).tolist() == [4, 4]


@pytest.mark.parametrize("n", [3, 5001])
def test_normality(n):
    values = np.random.default_rng(0).normal(size=n)
    found = normality_test(moments.standardise(values))
    assert found.pvalue == pytest.approx((stats.shapiro if n == 3 else stats.normaltest)(values)[1])
    assert n == 3 or found.df == 2


def test_a_quantile_of_few_subjects_is_unbounded():
    """All of five values lie on one side of the median in over 2.5% of samples."""
    for n, is_bounded in ((5, False), (10, True)):
        bounds = clustered_quantile_interval(np.arange(n, dtype=float), np.arange(n), 0.5, 0.05)
        assert np.isfinite(bounds).tolist() == [is_bounded] * 2
    values = np.random.default_rng(0).normal(size=400)
    low, high = clustered_quantile_interval(values, np.arange(400), 0.9, 0.05)
    assert (np.mean(values <= low), np.mean(values <= high)) == pytest.approx(
        (0.87, 0.93), abs=0.01
    )


def test_groups_that_move_together_in_every_subject_have_no_test():
    subjects, groups = np.repeat(np.arange(8), 3), np.tile(np.arange(3), 8)
    values = subjects**2 + groups * 1.0
    values[groups == 0] += np.random.default_rng(0).normal(size=8)
    assert math.isnan(welch_test(values, groups, subjects, 0).pvalue)


def test_the_rand_index_of_crossed_labels():
    assert adjusted_rand_index(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])) == pytest.approx(
        -0.5
    )


@pytest.mark.parametrize(
    ("progress", "is_terminal", "has_kernel", "delay"),
    [
        (True, False, False, 0),
        (None, True, False, 1),
        (None, False, True, 1),
        (None, False, False, None),
        (False, True, True, None),
    ],
)
def test_a_bar_is_for_someone_who_watches(progress, is_terminal, has_kernel, delay, monkeypatch):
    shell = SimpleNamespace(kernel=1) if has_kernel else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "tqdm", SimpleNamespace(tqdm=lambda *_, **k: k))
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(isatty=lambda: is_terminal))
    shown = parallel.with_progress([5], "work", 1, progress)
    options = {"total": 1, "leave": False, "file": sys.stdout if has_kernel else sys.stderr}
    assert shown == ([5] if delay is None else options | {"delay": delay})


def test_a_single_task_shows_its_bar_on_request(capsys):
    assert parallel.Runner(0, progress=True).run("adding", lambda task, _: task + 1, [1]) == [2]
    assert "adding" in capsys.readouterr().err


def test_blocks_hold_at_least_one():
    assert parallel.block_sizes(2, 0) == [1, 1] and parallel.block_sizes(5, 2) == [2, 2, 1]


def test_the_limits_of_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 1e15)
    assert memory.check_draws("n", 10**9, 1) == 10**9
    with pytest.raises(am.AgreemodError, match="limit of 1,000,000,000"):
        memory.check_draws("n", 10**9 + 1, 1)
