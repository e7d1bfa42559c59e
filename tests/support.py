"""Simulated data, and one way to call each analysis on it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agreemod as am

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
NHANES_TREE = "height_reported - height_measured ~ age + sex + mean"


def study(n=120, seed=0):
    """Two methods whose bias depends on age and whose spread depends on sex."""
    rng = np.random.default_rng(seed)
    truth, age, sex = rng.normal(100, 12, n), rng.integers(20, 80, n), rng.choice(["F", "M"], n)
    a = truth + 3 * (age > 50) + rng.normal(0, np.where(sex == "F", 1, 2.5))
    frame = pd.DataFrame({"a": a.round(2), "b": (truth + rng.normal(0, 1, n)).round(2)})
    return frame.assign(age=age, sex=sex, who=np.arange(n) // 3, visit=np.arange(n) % 3)


def pairs(slope=0.0, sd=lambda level: 2, n=400, seed=0):
    """Two methods whose bias and spread follow their mean."""
    rng = np.random.default_rng(seed)
    level = rng.uniform(10, 100, n)
    diff = slope * (level - 55) + sd(level) * rng.normal(size=n)
    return pd.DataFrame({"a": level + diff / 2, "b": level - diff / 2, "who": np.arange(n) % 20})


SPECIAL_CALLS = {
    "coat": ("a - b ~ age + sex + mean", {}),
    "ba_test": ("a - b ~ sex", {}),
    "loa_regression": ("a - b ~ age + sex", {"sd": "~ sex"}),
    "deming": ("a ~ b", {}),
    "passing_bablok": ("a ~ b", {}),
    "concordance_rate": ("a - b", {"subject": "who", "time": "visit"}),
    "error_grid": ("a - b", {"unit": "mg/dL"}),
    "device_criteria": ("a - b", {"unit": "mmHg"}),
}
# Found, not listed: an analysis joins every contract and property test by being public.
ANALYSES = [name for name in am.__all__ if hasattr(getattr(am, name), "__self__")]
SEEDED = {"n_resamples": 99, "rng": 1}
VARIANTS = {
    "concordance_rate": ({}, SEEDED),
    "category_agreement": ({}, {"cuts": [95, 105]}),
    "category_agreement repeated": ({"subject": "who"}, {"cuts": [95, 105], "weighting": "linear"}),
    "device_criteria": ({}, {"protocol": "bhs"}),
    "device_criteria iso81060": ({"subject": "who"}, {"protocol": "iso81060"}),
    "device_criteria icgm": ({"subject": "who", "unit": "mg/dL"}, {"protocol": "fda_icgm"}),
    "error_grid repeated": ({"subject": "who"}, {"grid": "clarke"}),
    "coat widened": ({}, {"ci": "widened"}),
    "coat widened repeated": ({"subject": "who"}, {"ci": "widened", "robust": True}),
    "icc mover": ({}, {"ci": "mover"}),
    "icc mover robust": ({}, {"ci": "mover", "robust": True}),
    "loa_regression jackknife": ({}, {"cov_type": "jackknife", "groups": "who"}),
    "bland_altman tolerance": ({"subject": "who"}, {"multiplier": "tolerance"}),
    "bland_altman repeated": ({"subject": "who"}, {}),
    "bland_altman crossed": ({"subject": "who", "crossed": "visit"}, {}),
    "compare_methods crossed": ({"subject": "who", "crossed": "visit"}, {}),
    "bland_altman robust tolerance": ({}, {"multiplier": "tolerance", "robust": True}),
    "bland_altman unpaired": ({"subject": "who", "replicates": "unpaired"}, {}),
    "bland_altman percentile": ({}, {"method": "percentile"}),
    "bland_altman bootstrap": ({}, {"ci": "bootstrap", **SEEDED}),
    "bland_altman robust": ({}, {"robust": True}),
    "bland_altman robust repeated": ({"subject": "who"}, {"robust": True}),
    "bland_altman robust unpaired": (
        {"subject": "who", "replicates": "unpaired"},
        {"robust": True},
    ),
    "coat robust": ({}, {"robust": True}),
    "coat robust repeated mob": ({"subject": "who"}, {"robust": True, "method": "mob"}),
    "coat holdout": ({}, {"holdout": 0.4, "rng": 1}),
    "ba_test robust": ({}, {"robust": True}),
    "ba_test robust repeated": ({"subject": "who"}, {"robust": True}),
    "pitman_morgan robust": ({}, {"robust": True}),
    "bradley_blackwood robust": ({}, {"robust": True}),
    "ccc robust": ({}, {"robust": True}),
    "ccc repeated": ({"subject": "who"}, {}),
    "icc robust": ({}, {"robust": True}),
    "tdi robust": ({}, {"robust": True}),
    "tdi repeated": ({"subject": "who"}, {}),
    "tdi robust repeated": ({"subject": "who"}, {"robust": True}),
    "accuracy repeated": ({"subject": "who"}, {}),
    "compare_methods robust": ({"reference": "a"}, {"robust": True}),
    "deming repeated": ({"subject": "who"}, {}),
    "deming unpaired": ({"subject": "who", "replicates": "unpaired"}, {}),
    "coat mob": ({}, {"method": "mob"}),
    "coat maximum": ({}, {"statistic": "maximum"}),
    "coat permutation": ({}, {"pvalues": "permutation", "n_permutations": 199, "rng": 1}),
    "coat repeated": ({"subject": "who"}, {}),
    "coat repeated mob": ({"subject": "who"}, {"method": "mob"}),
    "ba_test repeated": ({"subject": "who"}, {}),
    "pitman_morgan spearman": ({}, {"method": "spearman"}),
    "ccc bootstrap": ({}, {"ci": "bootstrap", **SEEDED}),
    "loa_regression mixed": ({"sd": "~ 1", "subject": "who"}, {"method": "mixed"}),
    "loa_regression prediction": ({}, {"method": "reml", "multiplier": "prediction"}),
    "loa_regression absolute": ({}, {"method": "absolute_residuals"}),
    "loa_regression two_component": ({"sd": "~ age"}, {"method": "two_component"}),
    "loa_regression cluster": ({}, {"cov_type": "cluster", "groups": "who"}),
    "passing_bablok bootstrap": ({}, {"ci": "bootstrap", **SEEDED}),
}
CASES = list(dict.fromkeys([*ANALYSES, *VARIANTS]))
# The others have fixed thresholds, in a unit.
UNIT_FREE = [case for case in CASES if not case.startswith(("error_grid", "device", "category"))]


def build(case, data, names=None, **common):
    """`names` maps the study's column names to those in `data`."""
    analysis = case.split()[0]
    formula, options = SPECIAL_CALLS.get(analysis, ("a - b", {}))
    options = options | VARIANTS.get(case, ({}, {}))[0] | common

    def renamed(text):
        return " ".join(f"`{names[w]}`" if w in (names or ()) else w for w in text.split(" "))

    if "sd" in options:
        options["sd"] = renamed(options["sd"])
    return getattr(am, analysis)(renamed(formula), data, **options)


def fit(case, data, names=None, **common):
    return build(case, data, names, **common).fit(**VARIANTS.get(case, ({}, {}))[1])


def assert_same_results(first, second, rtol=1e-9):
    pd.testing.assert_frame_equal(
        first.summary_frame(), second.summary_frame(), rtol=rtol, atol=1e-12
    )
    pd.testing.assert_frame_equal(first.tests, second.tests, rtol=rtol, atol=1e-12)


def notes(results):
    return " ".join(results.to_dict()["notes"])


def shared_data(name):
    path = SHARED / "data" / name
    if not path.exists():
        pytest.skip(f"{name} may not be redistributed, and ../shared is absent")
    return pd.read_csv(path)
