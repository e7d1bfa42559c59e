"""The checks along the level, the cautions that rest on them, and two intervals for few units.

usage: python validation/checks.py [subjects] [slip] [cautions] [sound] [raters] [groups] [real]

`real` also reads studies that are not shipped, if REAL_STUDIES names their folder.
"""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from harness import REAL, covers, main, rates, show, worst_fifth
from scipy import signal

import agreemod as am

NEW = ("uneven_limits", "gross_errors", "serial_correlation")


def series(rng, shape, rho):
    """Stationary AR(1) along the last axis, with an SD of 1."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks)


def monitored(rng, count, readings=150, slope=0.0, proportional=False):
    """Drifting levels of about 100 +/- 25, an offset for each subject, and drifting errors."""
    shape = (count, readings)
    true = 100 * np.exp(0.1 * rng.normal(size=(count, 1)) + 0.22 * series(rng, shape, 0.9))
    errors = 2 * rng.normal(size=(count, 1)) + 4 * series(rng, shape, 0.6)
    diff = slope * (true - 100) + errors * (true / 100 if proportional else 1)
    columns = {"a": true + diff / 2, "b": true - diff / 2, "who": np.indices(shape)[0]}
    return {name: values.ravel() for name, values in columns.items()}


def rejections(rng, **design):
    res = am.bland_altman("a - b", monitored(rng, **design), subject="who").fit()
    return (res.checks()["pvalue"] <= 0.05)[["trend", "spread"]].to_dict()


def subjects():
    designs = {f"null, {count} subjects": {"count": count} for count in (6, 10, 20)}
    designs["slope of 0.1, 20 subjects"] = {"count": 20, "slope": 0.1}
    designs["proportional spread, 20 subjects"] = {"count": 20, "proportional": True}
    rows = {name: rates(partial(rejections, **each), 2000) for name, each in designs.items()}
    show("Checks that reject at 5%, with 150 autocorrelated readings of each subject", rows)


def independent(rng, n, sd=2**0.5):
    true = rng.normal(70, 12, n)
    return pd.DataFrame({"a": true + rng.normal(0, sd, n), "b": true + rng.normal(0, sd, n)})


def slip():
    def once(rng, n):
        data, row = independent(rng, n), rng.integers(n)
        data.loc[row, "a"] += 100
        res = am.bland_altman("a - b", data).fit()
        named = f"index {row}." in res.cautions.get("gross_errors", "")
        return {
            "spread check rejects": res.checks().loc["spread", "pvalue"] <= 0.05,
            "row is named": named,
            "uneven_limits": "uneven_limits" in res.cautions,
        }

    rows = {f"{n} rows": rates(partial(once, n=n), 2000) for n in (30, 100, 400)}
    show("One slip of 100 among differences with an SD of 2", rows)


def found(rng, draw):
    cautions = am.bland_altman("a - b", draw(rng)).fit().cautions
    shares = {name: name in cautions for name in NEW}
    return shares | {"any of these": any(shares.values()), "any caution": bool(cautions)}


def cautions():
    def slope(rng):
        true = rng.normal(120, 20, 400)
        return {"a": 24 + 0.8 * true + rng.normal(0, 2, 400), "b": true + rng.normal(0, 2, 400)}

    def constant_cv(rng):
        return dict(
            zip("ab", rng.uniform(10, 100, 300) * rng.normal(1, 0.05, (2, 300)), strict=True)
        )

    def drifting(rng):
        true, diff = rng.normal(70, 12, 200), 2 * series(rng, 200, 0.6)
        return {"a": true + diff / 2, "b": true - diff / 2}

    designs = {
        "slope of 0.8, 400 rows": slope,
        "constant CV over a tenfold range, 300 rows": constant_cv,
        "lag-1 correlation of 0.6, 200 rows": drifting,
    }
    rows = {name: rates(partial(found, draw=draw), 2000) for name, draw in designs.items()}
    show("Cautions on faulty samples", {name: row[list(NEW)] for name, row in rows.items()})


def sound():
    designs = {f"{n} rows": partial(independent, n=n) for n in (20, 50, 200, 1000)}
    designs["200 rows of whole numbers, SD 1"] = lambda rng: independent(rng, 200, 0.6).round()
    rows = {name: rates(partial(found, draw=draw), 2000) for name, draw in designs.items()}
    show("Cautions on sound samples", rows)


def raters():
    def once(rng, k, df):
        errors = rng.normal(size=(k, 50)) if df is None else rng.standard_t(df, (k, 50)) / 2**0.5
        model = am.ICC(*(rng.normal(0, 2, 50) + rng.normal(0, 1, (k, 1)) + errors))
        options = itertools.product(("f", "mover"), (False, True))
        fits = {f"{ci}{', robust' if r else ''}": model.fit(ci=ci, robust=r) for ci, r in options}
        truth = {"ICC(A,1)": 4 / 6}
        found = {name: covers(fit.conf_int(), truth)["ICC(A,1)"] for name, fit in fits.items()}
        limit = 1.959964 * np.sqrt((k - 1) / k * 2)
        for name in ("mover", "mover, robust"):
            bounds = fits[name].limits_with_mean()
            found[f"limits with the mean, {name}"] = bounds["lower"] <= limit <= bounds["upper"]
        return found

    rows = {
        f"{k} raters, {'normal' if df is None else 't(4)'}": rates(partial(once, k=k, df=df), 2000)
        for df in (None, 4)
        for k in (2, 3, 5)
    }
    show("Coverage of ICC(A,1) for random raters and 50 subjects; variances 4, 1 and 1", rows)


def groups():
    def once(rng, count):
        model = am.loa_regression("a - b ~ mean", monitored(rng, count, 40), sd="~ log(mean)")
        return {
            f"{errors}, {name}": pvalue <= 0.05
            for errors in ("cluster", "jackknife")
            for name, pvalue in model.fit(cov_type=errors, groups="who").tests["pvalue"].items()
        }

    rows = {f"{count} subjects": rates(partial(once, count=count), 1000) for count in (6, 10, 20)}
    show("Nulls that loa_regression rejects at 5%, with 40 readings of each subject", rows)


def real_pairs():
    nhanes = am.datasets.load_nhanes()
    for name in ("height", "weight"):
        yield f"NHANES {name}", f"{name}_reported - {name}_measured", nhanes, None
    if not REAL.exists():
        return
    devices = [f"v_{name} - v_vicL" for name in ("vicR", "repO", "qwik", "metr", "myLi")]
    observers = [f"obs{a:02} - obs{b:02}" for a, b in itertools.combinations(range(1, 19), 2)]
    for name, formulas, subject in (
        ("glucose_meter", ["test - ref"], None),
        ("cgm", ["CGM - Comp"], "SensorID"),
        ("pm25_purpleair", ["A_B_Avg - conc"], "sensor_index"),
        ("pm25_epa_hourly", ["sensor - reference"], None),
        ("barbell_velocity", devices, "ID"),
        ("aorta_18_observers", observers, None),
    ):
        data = pd.read_csv(REAL / f"{name}.csv")
        yield from ((name, formula, data, subject) for formula in formulas)


def real():
    rows = []
    for (name, formula, data, subject), x in itertools.product(real_pairs(), ("mean", "second")):
        reference = formula.split()[-1] if x == "second" else None
        document = am.report(formula, data, subject=subject, reference=reference)
        first, second = data[formula.split(" - ")].dropna().to_numpy().T
        levels = second if reference else (first + second) / 2
        overall = document.results["bland_altman"].params.to_frame().T
        lines = (overall, document.limits_at(levels))
        rows.append([name, *(worst_fifth(each, first - second, levels)[0] for each in lines)])
    table = pd.DataFrame(rows, columns=["study", "overall", "limits_at"])
    worst = table.groupby("study", sort=False).min()
    show("Share (%) inside in the worst fifth, along the mean and the reference", worst.T)


if __name__ == "__main__":
    main({part.__name__: part for part in (subjects, slip, cautions, sound, raters, groups, real)})
