"""Term tests, margins, contrasts and prediction limits of loa_regression, on simulated data.

usage: python validation/answers.py
"""

from functools import partial

import numpy as np
import pandas as pd
from harness import covers, rates, show
from scipy import stats

import agreemod as am

Z = stats.norm.ppf(0.975)
SDS = {"constant SD": ("~ 1", 1.0), "SD by sex": ("~ sex", 2.0), "SD by sex, equal": ("~ sex", 1.0)}


def subjects(n, rng):
    """Age matters, and neither sex nor site does."""
    sex, site = rng.permutation(np.resize(["F", "M"], n)), np.resize(["A", "B", "C"], n)
    return pd.DataFrame({"age": rng.uniform(20, 80, n), "sex": sex, "site": site})


def with_differences(data, sd_of_men, rng):
    sd = np.where(data["sex"] == "M", sd_of_men, 1)
    return data.assign(diff=rng.normal(0.05 * data["age"], sd))


def once(n, sd, sd_of_men, method, rng):
    data = with_differences(subjects(n, rng), sd_of_men, rng)
    model = am.loa_regression("diff ~ age + sex + site", data, sd=sd)
    try:
        res = model.fit(method=method)
    except am.AgreemodError:
        return {"no fit": True}
    bias, anova = 0.05 * data["age"].mean(), res.anova["pvalue"] <= 0.05
    truth = {"bias[F]": bias, "sd[M]": sd_of_men, "loa_upper[M]": bias + Z * sd_of_men}
    truth["loa_lower[F]"] = bias - Z
    contrasts = res.margins("site").contrasts()
    new = with_differences(data, sd_of_men, rng)["diff"]
    plain, wider = res.predict(), model.fit(method=method, multiplier="prediction").predict()
    return {
        "sex rejected": anova["bias:sex"],
        "site rejected": anova["bias:site"],
        "SD term rejected": anova.get("log_sd:sex", np.nan) if sd_of_men == 1 else np.nan,
        **covers(res.margins("sex").conf_int(), truth),
        "contrast": covers(contrasts, {"bias[B - A]": 0})["bias[B - A]"],
        "any Holm": (contrasts["pvalue_adj"] <= 0.05).any(),
        "inside plain": new.between(plain["loa_lower"], plain["loa_upper"]).mean(),
        "inside prediction": new.between(wider["loa_lower"], wider["loa_upper"]).mean(),
        "no fit": False,
    }


if __name__ == "__main__":
    for method in ("reml", "ml"):
        rows = {
            f"{name}, {n}": rates(partial(once, n, *design, method), 2000)
            for name, design in SDS.items()
            for n in (20, 40, 100)
        }
        show(f"Five bias coefficients, method={method!r} (%, 2,000 runs)", rows)
