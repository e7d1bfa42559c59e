"""Each protocol at the edges of its rules, with values worked out by hand."""

import re

import numpy as np
import pytest
from scipy import optimize, stats

import agreemod as am
from agreemod.criteria.protocols import most_sd_of_subjects
from tests.support import notes


def judged(protocol, pairs, unit="mg/dL", **model):
    device, reference = np.array(pairs, dtype=float).T / (18.016 if unit == "mmol/L" else 1)
    return am.DeviceCriteria(device, reference, unit=unit, **model).fit(protocol=protocol)


@pytest.mark.parametrize("unit", ["mg/dL", "mmol/L"])
@pytest.mark.parametrize(
    ("protocol", "label", "inside", "outside"),
    [
        ("iso15197", "within[15]", [(65, 50), (84, 99), (230, 200)], [(66, 50), (169, 200)]),
        ("fda_otc", "within[15%]", [(46, 40), (170, 200)], [(47, 40)]),
        ("fda_otc", "within[20%]", [(48, 40)], [(49, 40)]),
        ("fda_poc", "within[12]", [(86, 74), (84, 75)], [(87, 74), (85, 75)]),
        ("fda_poc", "within[15]", [(89, 74), (92, 80)], [(90, 74), (93, 80)]),
        ("fda_icgm", "low[15]", [(69, 84)], [(69, 85)]),
        ("fda_icgm", "low[40]", [(60, 100)], [(59, 100)]),
        ("fda_icgm", "middle[15%]", [(70, 80), (170, 200)], [(180, 150), (70, 60)]),
        ("fda_icgm", "middle[40%]", [(140, 100)], [(141, 100)]),
        ("fda_icgm", "high[15%]", [(230, 200)], [(181, 150)]),
        ("fda_icgm", "high[40%]", [(280, 200)], [(281, 200)]),
        ("fda_icgm", "opposite", [(69, 181), (181, 69)], [(70, 181), (180, 69), (69, 180)]),
    ],
)
def test_a_reading_on_a_bound_is_within_it(protocol, label, inside, outside, unit):
    share = judged(protocol, inside + outside, unit).params[label]
    assert share == len(inside) / len(inside + outside)


def test_a_share_on_its_limit_is_met():
    for misses, is_met in ((5, True), (6, False)):
        res = judged("iso15197", [(120, 100)] * misses + [(100, 100)] * (100 - misses))
        assert res.met is is_met and res.grade is None
        assert res.criteria.loc["within[15]"].tolist() == [1 - misses / 100, 0.95, is_met]


def test_icgm_judges_the_one_sided_lower_bound():
    # With no miss, the bound is 0.05 ** (1 / n), which passes 0.99 from 299 pairs on.
    for n, is_met in ((298, False), (299, True)):
        res = judged("fda_icgm", [(60, 60)] * 200 + [(100, 100)] * 400 + [(200, 200)] * n)
        assert res.met is is_met
        unproven = re.findall(r"(\d+) pairs cannot show", notes(res))
        assert unproven == ([] if is_met else ["298"])
    res = judged("fda_icgm", [(100, 100)] * 400 + [(200, 200)] * 400)
    assert res.met is False and "no reading below 70 mg/dL" in notes(res)
    assert res.criteria["met"].tolist() == [False, False, *[True] * 6]


def test_with_subjects_a_perfect_record_does_no_worse_than_one_miss():
    perfect, who = [(60, 60), (100, 100), (200, 200)] * 1000, np.arange(3000) // 60
    assert judged("fda_icgm", perfect, subject=who).met
    assert judged("fda_icgm", [*perfect[:-1], (200, 100)], subject=who).met
    assert not judged("fda_icgm", perfect[:600], subject=who[:600]).met


@pytest.mark.parametrize(
    ("counts", "grade"),
    [
        ((60, 25, 10), "A"),
        ((59, 26, 10), "B"),
        ((50, 25, 15), "B"),
        ((50, 25, 14), "C"),
        ((40, 24, 21), "D"),
    ],
)
def test_bhs_grades(counts, grade):
    errors = np.repeat([5, -10, 15, 16], [*counts, 100 - sum(counts)])
    res = judged("bhs", [(120 + error, 120) for error in errors], "mmHg")
    assert res.grade == grade and res.met is None
    assert res.criteria["limit"].iloc[0] == {"A": 0.6, "B": 0.5}.get(grade, 0.4)


def test_iso81060_with_uneven_counts_and_its_jackknife():
    rng, who = np.random.default_rng(0), np.repeat(np.arange(30), np.arange(30) % 3 + 2)
    errors = 2 + rng.normal(0, 5, 30)[who] + rng.normal(0, 3, len(who))

    def figures(rows):
        d = errors[rows]
        means = np.array([errors[who == k].mean() for k in np.unique(who[rows])])
        return [
            d.mean(),
            d.std(ddof=1),
            np.sqrt(((means - d.mean()) ** 2).sum() / (len(means) - 1)),
        ]

    res = judged("iso81060", np.c_[120 + errors, np.full(len(who), 120)], "mmHg", subject=who)
    refits = np.array([figures(who != k) for k in range(30)])
    refits[:, 1:] = np.log(refits[:, 1:])
    assert res.params.tolist() == pytest.approx(figures(who >= 0))
    assert res.bse.to_numpy() == pytest.approx(
        np.sqrt(29 * refits.var(axis=0)) * [1, *res.params[1:]]
    )
    assert "30 of the 85 subjects and 90 of the 255 pairs" in notes(res)


@pytest.mark.parametrize(
    ("bias", "spread", "met", "words"),
    [
        (-5, 4.0, [True, True, True], ""),
        (5.2, 1.0, [False, True, False], "no SD of means passes"),
        (2.04, 6.63, [True, True, True], "within 0.03 of its limit"),
        (2.05, 6.63, [True, True, False], "within 0.03 of its limit"),
        (0, 8.1, [True, False, False], ""),
    ],
)
def test_iso81060_limits(bias, spread, met, words):
    means = bias + spread * stats.zscore(np.arange(90), ddof=1)
    pairs = [(120 + mean, 120) for mean in np.repeat(means, 3)]
    res = judged("iso81060", pairs, "mmHg", subject=np.arange(270) // 3)
    assert res.criteria["met"].tolist() == met and words in notes(res)
    assert "smaller" not in notes(res) and ("0.03" in notes(res)) == ("0.03" in words)


def test_the_table_keeps_85_percent_of_normal_errors_within_10():
    for bias in np.arange(51) / 10:
        sd = optimize.brentq(
            lambda sd, b: np.ptp(stats.norm.cdf([-10, 10], b, sd)) - 0.85, 1, 9, bias
        )
        assert most_sd_of_subjects(-bias) == pytest.approx(sd, abs=0.024)


def test_the_allowance_along_the_device_parts_the_points_as_the_criterion_does():
    reference = np.random.default_rng(0).uniform(200, 400, 500)
    device = reference * np.random.default_rng(1).uniform(0.75, 1.3, 500)
    res = judged("fda_icgm", np.c_[device, reference])
    upper, lower = (np.interp(device, *line.get_data()) for line in res.plot().lines[-2:])
    inside = (lower <= device - reference) & (device - reference <= upper)
    assert inside.mean() == res.params["within[20%]"]
