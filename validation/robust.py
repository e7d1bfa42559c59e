"""Default and robust intervals and tests on real and awkward data, and how often cautions appear.

usage: python validation/robust.py [coverage] [verdict] [levels] [subjects] [cautions]
       SUBJECTS_CSV=FILE adds real subjects to [subjects]: columns subject, j and s.
"""

import os
from functools import partial

import numpy as np
from harness import covers, main, rates, show
from populations import REAL, SIMULATED, draw, known, margin, real_subjects, true_limits

import agreemod as am

RUNS = 2000
SIZES = (50, 200, 1000)


def intervals(name, n, rng):
    a, b = draw(name, n, rng)
    found, widths = {}, {}
    for label, robust in (("default", False), ("robust", True)):
        limits = am.BlandAltman(a, b).fit(robust=robust).conf_int()
        widths[robust] = np.ptp(limits.loc["loa_upper"].to_numpy())
        inside = covers(limits, known(name, "sd", "loa_lower", "loa_upper"))
        inside |= covers(am.CCC(a, b).fit(robust=robust).conf_int(), known(name, "ccc"))
        inside |= covers(am.ICC(a, b).fit(robust=robust).conf_int(), known(name, "ICC(C,1)"))
        deviation = am.TDI(a, b).fit(robust=robust).conf_int()
        is_finite = np.isfinite(deviation.loc["tdi", "upper"])
        inside["tdi"] = covers(deviation, known(name, "tdi"))["tdi"] if is_finite else np.nan
        found |= {f"{label} {figure}": value for figure, value in inside.items()}
    return found | {"width ratio": widths[True] / widths[False]}


def coverage():
    cells = [(name, n) for name in (*REAL, *SIMULATED) for n in SIZES]
    rows = {
        f"{name}, {n}": rates(partial(intervals, name, n), RUNS, n, ["width ratio"])
        for name, n in cells
    }
    show("Coverage (%), and the median width of the robust limits over the exact (%)", rows)


def one_verdict(name, n, rng):
    model = am.BlandAltman(*draw(name, n, rng))
    fits = {
        label: model.fit(acceptable=margin(name), robust=label == "robust")
        for label in ("default", "robust")
    }
    return {label: res.within_acceptable for label, res in fits.items()}


def verdict():
    rows = {
        f"{name}, {n}": rates(partial(one_verdict, name, n), RUNS) for name in REAL for n in SIZES
    }
    show("Verdict True (%) when 94% of the differences are inside the margin", rows)


def equal_methods(n, rng):
    level = rng.lognormal(4, 0.6, n)
    a, b = level * (1 + 0.05 * rng.normal(size=(2, n)))
    return {
        f"{model.__name__}{', robust' * robust}": model(a, b).fit(robust=robust).pvalue <= 0.05
        for model in (am.PitmanMorgan, am.BradleyBlackwood)
        for robust in (False, True)
    }


def unequal_groups(name, change, rng):
    group, noise = (
        np.arange(500) < 50,
        np.subtract(*draw(name, 500, rng)) - known(name, "bias")["bias"],
    )
    sd = known(name, "sd")["sd"]
    diff = noise + 1.5 * sd * group if change == "bias" else noise * (1 + group)
    res = am.ba_test("diff ~ group", {"diff": diff, "group": group}).fit()
    null = "sd" if change == "bias" else "bias"
    return {
        "paper's": res.tests["pvalue"][null] <= 0.05,
        "alone": res.tests["pvalue"][f"{null}_alone"] <= 0.05,
    }


def permuted_bias(rng):
    group = np.arange(100) < 20
    model = am.coat("diff ~ group", {"diff": rng.normal(size=100) * (1 + group), "group": group})
    res = model.fit(target="bias", pvalues="permutation", n_permutations=199, max_depth=1, rng=rng)
    return {"rejects": res.pvalue <= 0.05}


def levels():
    rows = {f"n = {n}": rates(partial(equal_methods, n), RUNS, n) for n in SIZES}
    show("Level (%) for identical methods with a CV of 5%", rows)
    cells = [(name, change) for name in ("normal", *REAL) for change in ("bias", "SD")]
    rows = {
        f"{name}, {c} differs": rates(partial(unequal_groups, name, c), RUNS) for name, c in cells
    }
    show("Level (%) of the other test, for groups of 50 and 450", rows)
    show(
        "Permutation test of the bias (%), SDs 2 and 1",
        {"20 and 80 rows": rates(permuted_bias, RUNS)},
    )


def replicated(design, rng, k=40):
    """Differences, their subjects, and the true bias and SD of a random subject's reading."""
    if design == "real subjects":
        table = real_subjects()
        drawn = table[rng.integers(len(table), size=len(table))]
        means, m = table.mean(axis=1), table.shape[1]
        sd = np.sqrt(means.var() + (1 - 1 / m) * table.var(axis=1, ddof=1).mean())
        return drawn.ravel(), np.repeat(np.arange(len(table)), m), true_limits(means.mean(), sd)
    effects, spreads = rng.normal(size=k), np.ones(k)
    counts = np.exp(rng.uniform(np.log(2), np.log(1000), k)).round().astype(int)
    if design in ("10 each", "autocorrelated", "uneven spread, 10 each"):
        counts = np.full(k, 10)
    if design == "1 to 6 each":
        counts = rng.integers(1, 7, k)
    if design == "counts related to bias":
        counts = np.clip(np.exp(2.5 + effects), 2, 1000).astype(int)
    if design.startswith("uneven spread"):
        spreads = rng.lognormal(-0.25, 0.5, k)
    subject = np.repeat(np.arange(k), counts)
    noise = rng.normal(size=len(subject))
    if design == "autocorrelated":
        noise = noise.reshape(k, 10)
        for step in range(1, 10):
            noise[:, step] = 0.8 * noise[:, step - 1] + 0.6 * noise[:, step]
    return effects[subject] + spreads[subject] * noise.ravel(), subject, true_limits(0, np.sqrt(2))


def one_design(design, rng):
    diff, subject, limits = replicated(design, rng)
    model, found = am.BlandAltman(diff, subject=subject), {}
    for label, res in (("default", model.fit()), ("robust", model.fit(robust=True))):
        found |= {f"{label} {name}": v for name, v in covers(res.conf_int(), limits).items()}
    return found | {
        name: name in model.fit().cautions for name in ("uneven_subjects", "not_normal")
    }


def subjects():
    designs = ["10 each", "1 to 6 each", "2 to 1,000 each", "uneven spread, 10 each"]
    designs += ["uneven spread, 2 to 1,000", "counts related to bias", "autocorrelated"]
    designs += ["real subjects"] * ("SUBJECTS_CSV" in os.environ)
    rows = {design: rates(partial(one_design, design), RUNS) for design in designs}
    show("Coverage (%) with 40 subjects, and the default's cautions (%)", rows)


def any_caution(name, n, rng):
    a, b = draw(name, n, rng)
    data = {"a": a, "b": b, "x": rng.normal(size=n), "g": np.arange(n) % 3 == 0}
    calls = dict.fromkeys(
        ["bland_altman", "ccc", "icc", "tdi", "pitman_morgan", "bradley_blackwood"], "a - b"
    )
    calls |= {"ba_test": "a - b ~ g", "coat": "a - b ~ x"}
    if name in REAL:
        return {
            key: "not_normal" in getattr(am, key)(f, data).fit().cautions
            for key, f in calls.items()
        }
    calls |= {"loa_regression": "a - b ~ x", "deming": "a ~ b", "passing_bablok": "a ~ b"}
    return {key: bool(getattr(am, key)(f, data).fit().cautions) for key, f in calls.items()}


def artefact(errors, n, rng):
    a, b = rng.normal(100, 10, n) + np.array(errors)[:, None] * rng.normal(size=(2, n))
    res = am.BlandAltman(a, b).fit()
    is_significant = res.tests["pvalue"]["pitman_morgan"] <= 0.05
    return {
        "significant": is_significant,
        "of those, cautioned": ("unequal_precision" in res.cautions) if is_significant else np.nan,
    }


def unrelated(rng):
    try:
        res = am.PassingBablok(*rng.normal(100, 10, (2, 40))).fit()
    except am.AgreemodError:
        return {"refused or cautioned": True}
    return {"refused or cautioned": "weak_correlation" in res.cautions}


def misfit(sd, rng):
    level = rng.lognormal(4, 0.8, 300)
    data = dict(zip("ab", level * (1 + 0.05 * rng.normal(size=(2, 300))), strict=True))
    return {"poor_fit": "poor_fit" in am.loa_regression("a - b", data, sd=sd).fit().cautions}


def cautions():
    rows = {f"n = {n}": rates(partial(any_caution, "normal", n), RUNS, n) for n in (30, 200, 1000)}
    show("Any caution (%) on sound normal data", rows)
    rows = {
        f"{name}, {n}": rates(partial(any_caution, name, n), RUNS, n)
        for name in REAL
        for n in SIZES[1:]
    }
    show("not_normal (%) on NHANES", rows)
    cells = [((5, 1), 50), ((5, 1), 300), ((0, 2), 100), ((2, 3), 1000)]
    show(
        "Trends (%) from unequal error SDs alone",
        {str(c): rates(partial(artefact, *c), RUNS) for c in cells},
    )
    show("Passing-Bablok on unrelated methods (%)", {"n = 40": rates(unrelated, RUNS)})
    rows = {sd: rates(partial(misfit, sd), RUNS) for sd in ("~ 1", "~ mean", "~ log(mean)")}
    show("loa_regression on 300 rows of constant CV (%)", rows)


if __name__ == "__main__":
    main({part.__name__: part for part in (coverage, verdict, levels, subjects, cautions)})
