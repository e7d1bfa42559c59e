"""The coverage of every 95% interval that no R reference case pins, and the planning formula.

usage: python validation/intervals.py [limits] [indices] [regression] [calibration]
                                      [calibration_bootstrap] [power]
"""

from functools import partial

import numpy as np
import pandas as pd
from harness import covers, main, rates, show
from populations import Z, true_limits
from scipy import stats

import agreemod as am

RUNS = 2000


def single(options, n, rng):
    truth = true_limits(1, 2)
    if "method" in options:
        del truth["sd"]
    res = am.BlandAltman(rng.normal(1, 2, n)).fit(**options, n_resamples=999, rng=rng)
    return covers(res.conf_int(), truth)


def replicated(replicates, n, rng):
    subject = np.repeat(np.arange(n), rng.integers(1, 7, n))
    rows = len(subject)
    a = 1 + rng.normal(0, 1, n)[subject] + rng.normal(0, 0.8, rows)
    b = rng.normal(0, 0.6, rows)
    if replicates == "unpaired":
        b[(np.diff(subject, prepend=-1) == 0) & (rng.random(rows) < 0.3)] = np.nan
    res = am.BlandAltman(a, b, subject=subject, replicates=replicates).fit()
    found = covers(res.conf_int(), true_limits(1, np.sqrt(2)))
    if replicates == "unpaired":
        found |= covers(
            res.repeatability().rename({"first": "repeatability"}),
            {"repeatability": Z * 0.8 * 2**0.5},
        )
    return found


def contrasts(design, n, rng):
    subject = np.repeat(np.arange(n), 1 if design == "rows" else rng.integers(2, 7, n))
    group = rng.integers(2, size=len(subject)) if design == "within" else subject % 2
    noise = (rng.normal(size=n)[subject] + rng.normal(size=len(subject))) / np.sqrt(2)
    model = am.BATest(
        np.where(group, noise, 1 + 2 * noise),
        None,
        group.astype(str),
        subject=None if design == "rows" else subject,
    )
    return covers(
        model.fit().contrasts(), {"bias": 1, "sd_ratio": 2, "loa_lower": 1 - Z, "loa_upper": 1 + Z}
    )


def readings(n, rng, errors=(0.5, 0.3, 0.4)):
    truth = rng.normal(size=n)
    return [truth + rng.normal(0, sd, n) for sd in errors]


def pitman(method, n, rng):
    a, b, _ = readings(n, rng)
    r = (0.25 - 0.09) / np.sqrt(0.34 * 4.34)
    truth = {"correlation": 6 / np.pi * np.arcsin(r / 2), "variance_ratio": 1.25 / 1.09}
    return covers(am.PitmanMorgan(a, b).fit(method=method).conf_int(), truth)


def bradley(n, rng):
    a, b, _ = readings(n, rng)
    slope = 0.08 / 1.085
    return covers(
        am.BradleyBlackwood(a + 3, b + 2).fit().conf_int(), {"intercept": 1 - 2.5 * slope}
    )


def grubbs_two(n, rng):
    res = am.GrubbsVariances(*readings(n, rng)[:2]).fit()
    truth = {"var_subject": 1, "var_error[first]": 0.25, "var_error[second]": 0.09}
    precision = covers(res.relative_precision(), {"first": 4})["first"]
    return {
        "all three at once": all(covers(res.conf_int(), truth).values()),
        "relative_precision": precision,
    }


def grubbs_many(k, n, rng):
    res = am.GrubbsVariances(*readings(n, rng, (0.5, 0.3, 0.4, 0.4)[:k])).fit()
    return covers(
        res.conf_int(), {"var_subject": 1, "var_error[method1]": 0.25, "var_error[method2]": 0.09}
    )


def concordance(ci, n, rng):
    a, b, _ = readings(n, rng)
    product = np.sqrt(1.25 * 1.09)
    truth = {
        "ccc": 2 / (2.34 + 0.09),
        "pearson_r": 1 / product,
        "location_shift": 0.3 / np.sqrt(product),
    }
    truth["scale_shift"] = np.sqrt(1.25 / 1.09)
    return covers(am.CCC(a + 0.3, b).fit(ci=ci, n_resamples=999, rng=rng).conf_int(), truth)


def deviation(bias, n, rng):
    truth = {"msd": 1 + bias**2, "tdi": stats.foldnorm.ppf(0.9, bias)}
    truth["coverage_probability"] = stats.foldnorm.cdf(2, bias)
    return covers(am.TDI(rng.normal(bias, 1, n)).fit(acceptable=2).conf_int(), truth)


def band(n, rng):
    res = am.ReferenceBand(*readings(n, rng, (0.6, 0.6))).fit()
    outside = 2 * stats.norm.sf(res.params["half_width"] / np.sqrt(0.72))
    return covers(res.conf_int(), {"pooled_sd": np.sqrt(1.36), "share_outside": outside})


def regression(options, n, rng):
    group = np.arange(n) // 4
    x, noise = rng.uniform(0, 2, n), rng.normal(size=n)
    if "cov_type" in options and options["cov_type"] == "cluster":
        noise, options = (
            (noise + rng.normal(size=n // 4)[group]) / np.sqrt(2),
            options | {"groups": group},
        )
    is_linear = "method" in options
    sd = (lambda x: 1 + 0.5 * x) if is_linear else (lambda x: np.exp(0.5 * x))
    res = am.loa_regression("d ~ x", {"d": 1 + x + sd(x) * noise, "x": x}, sd="~ x").fit(**options)
    bounds = res.conf_int().rename(lambda name: name.removeprefix("log_"))
    found = covers(
        bounds, {"bias:Intercept": 1, "bias:x": 1, "sd:Intercept": int(is_linear), "sd:x": 0.5}
    )
    row = res.predict({"x": [1.5]}).iloc[0]
    return found | {
        "limit's band": row["loa_upper_ci_lower"] <= 2.5 + Z * sd(1.5) <= row["loa_upper_ci_upper"]
    }


def line(model, options, errors, n, rng):
    truth = rng.uniform(-50, 50, n) if errors == "spanning 0" else rng.uniform(20, 120, n)
    size = 0.04 * truth if errors == "CV" else 3
    x, y = truth + size * rng.normal(size=n), truth + size * rng.normal(size=n)
    res = model(y, x).fit(**options, **({"rng": rng} if "ci" in options else {}))
    found = covers(res.conf_int(), {"intercept": 0, "slope": 1})
    if model is am.PassingBablok and not options:
        ends = [np.median(y - slope * x) for slope in res.conf_int().loc["slope"]]
        found["1983 intercept"] = min(ends) <= 0 <= max(ends)
    levels = np.quantile(truth, [0.1, 0.5]).round()
    inside = covers(res.bias_at(levels), dict.fromkeys(levels, 0)).values()
    return found | dict(zip(["bias_at, low", "bias_at, middle"], inside, strict=True))


def table(cases, sizes):
    rows = []
    for label, once in cases.items():
        measured = {f"n = {n}": 100 * rates(partial(once, n), RUNS, seed=n) for n in sizes}
        rows.append(pd.DataFrame(measured).rename(lambda name, label=label: f"{label}: {name}"))
    print(pd.concat(rows).to_markdown(floatfmt=".1f"), end="\n\n", flush=True)


def limits():
    cases = {f"ci={ci}": partial(single, {"ci": ci}) for ci in ("mover", "bootstrap")}
    cases["percentile"] = partial(single, {"method": "percentile"})
    cases |= {design: partial(replicated, design) for design in ("paired", "unpaired")}
    cases |= {
        f"contrasts, {design}": partial(contrasts, design)
        for design in ("rows", "between", "within")
    }
    table(cases, (30, 60, 200))


def indices():
    cases = {
        "spearman": partial(pitman, "spearman"),
        "bradley_blackwood": bradley,
        "Grubbs, 2": grubbs_two,
    }
    cases |= {f"Grubbs, {k}": partial(grubbs_many, k) for k in (3, 4)}
    cases |= {f"ccc, {ci}": partial(concordance, ci) for ci in ("fisher", "bootstrap")}
    cases |= {f"tdi, bias {bias}": partial(deviation, bias) for bias in (0, 1)}
    table(cases | {"reference_band": band}, (30, 60, 200))


def regressions():
    cases = {cov: partial(regression, {"cov_type": cov}) for cov in ("nonrobust", "HC0", "cluster")}
    table(
        cases | {"absolute_residuals": partial(regression, {"method": "absolute_residuals"})},
        (100, 200, 400),
    )


def calibration():
    cases = {
        "Deming": partial(line, am.Deming, {}, "SD"),
        "Deming, weighted": partial(line, am.Deming, {"weighted": True}, "CV"),
    }
    cases |= {
        f"Passing-Bablok, {e}": partial(line, am.PassingBablok, {}, e)
        for e in ("SD", "CV", "spanning 0")
    }
    table(cases, (30, 60, 200))


def calibration_bootstrap():
    options = {"ci": "bootstrap", "n_resamples": 399}
    table({"Passing-Bablok, bootstrap": partial(line, am.PassingBablok, options, "SD")}, (50,))


def verdict(n, bias, sd, acceptable, rng):
    return {
        "simulated": am.BlandAltman(rng.normal(bias, sd, n))
        .fit(acceptable=acceptable)
        .within_acceptable
    }


def power():
    plans = [(15, 0, 1, 3.5), (50, 0.5, 2.5, 7), (80, 0.5, 2.5, 7), (300, 0, 1, (-2.2, 2.5))]
    rows = {
        str(p): {"loa_power": am.loa_power(*p), **rates(partial(verdict, *p), 20_000)}
        for p in plans
    }
    show("Power (%) for (n, bias, sd, acceptable), 20,000 runs", rows)


if __name__ == "__main__":
    parts = {
        "limits": limits,
        "indices": indices,
        "regression": regressions,
        "calibration": calibration,
    }
    main(parts | {"calibration_bootstrap": calibration_bootstrap, "power": power})
