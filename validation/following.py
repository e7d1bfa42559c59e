"""What the report's limits_at holds on rows that they have not seen.

usage: python validation/following.py [simulated] [real] [slips] [verdicts]

`real` needs studies that are not shipped. REAL_STUDIES names their folder.
"""

from functools import partial

import numpy as np
import pandas as pd
from harness import REAL, main, rates, show, worst_fifth

import agreemod as am
from agreemod.limits.by_size.limits import LimitsBySize


def with_a_floor(rng, n):
    """Log-normal levels, a noise floor and a 5% CV."""
    truth = np.exp(rng.normal(3, 1, n))
    return truth + np.hypot(0.5, 0.05 * truth) * rng.normal(size=(2, n))


def saturating(rng, n):
    truth = rng.uniform(5, 200, n)
    return np.array([truth / (1 + truth / 600), truth]) + rng.normal(0, 2, (2, n))


def rounded_with_zeros(rng, n):
    truth = rng.exponential(12, n) * (rng.random(n) > 0.15)
    return np.maximum(truth + (0.4 + 0.1 * truth) * rng.normal(size=(2, n)), 0).round()


def with_pairs_of_zeros(rng, n):
    """A tenth of the subjects have none of the analyte, and both methods then read 0."""
    truth = rng.gamma(0.8, 10, n) * (rng.random(n) > 0.1)
    return (truth * [[0.8], [1]] * np.exp(rng.normal(0, [[0.35], [0.3]], (2, n)))).round(2)


def coarse(rng, n):
    """Most readings are 0 to 5, so most differences are 0 and the rest 1."""
    return (np.exp(rng.normal(1, 1.2, n)) * rng.normal(1, 0.1, (2, n))).round()


def sound(rng, n):
    return rng.normal(100, 15, n) + rng.normal(0, 2, (2, n))


def on_new_rows(seen, new):
    document = am.report("a - b", dict(zip("ab", seen, strict=True)))
    diff, levels = new[0] - new[1], new.mean(axis=0)
    constant = document.results["bland_altman"].params.to_frame().T
    return {
        "limits_at": worst_fifth(document.limits_at(levels), diff, levels)[0],
        "constant": worst_fifth(constant, diff, levels)[0],
        "curves drawn": "loa_regression" in document.results,
    }


def simulated():
    def once(rng, draw, n):
        return on_new_rows(draw(rng, n), draw(rng, 5000))

    designs = [(with_a_floor, 100), (with_a_floor, 300), (saturating, 100)]
    designs += [(rounded_with_zeros, 200), (sound, 40), (coarse, 200)]
    designs += [(with_pairs_of_zeros, 150), (with_pairs_of_zeros, 300)]
    rows = {f"{d.__name__}, {n}": rates(partial(once, draw=d, n=n), 400) for d, n in designs}
    show("Share (%) of new rows inside the limits in their worst fifth, 400 runs", rows)


def real():
    if not REAL.exists():
        print("The real studies are left out: REAL_STUDIES names no folder.")
        return
    meter = pd.read_csv(REAL / "glucose_meter.csv")[["test", "ref"]].to_numpy(float).T
    air = pd.read_csv(REAL / "pm25_purpleair.csv").dropna(subset=["A_B_Avg", "conc"])

    def of_meter(rng, n):
        return on_new_rows(*np.split(rng.permutation(meter, axis=1), [n], axis=1))

    def of_sensors(rng, x):
        is_seen = air["sensor_index"].isin(rng.permutation(air["sensor_index"].unique())[:6])
        model = am.bland_altman("A_B_Avg - conc", air[is_seen], subject="sensor_index")
        by_size, new = LimitsBySize(model.fit().along(x), x, 0.95, False), air[~is_seen]
        levels = new.eval("conc" if x == "second" else "(A_B_Avg + conc) / 2").to_numpy()
        worst, overall = worst_fifth(
            by_size.at(levels), new.eval("A_B_Avg - conc").to_numpy(), levels
        )
        return {"overall": overall, "worst fifth": worst}

    rows = {f"glucose_meter, {n}": rates(partial(of_meter, n=n), 200) for n in (100, 400)}
    show("Share (%) of the other rows inside the limits in their worst fifth, 200 runs", rows)
    rows = {f"along the {x}": rates(partial(of_sensors, x=x), 200) for x in ("mean", "second")}
    show("Share (%) of 12 PurpleAir sensors' rows inside the limits of 6 others, 200 runs", rows)


def slips():
    def once(rng, n, spread, bad):
        a, b = np.exp(rng.normal(3, spread, n)) * rng.normal(1, 0.05, (2, n))
        a[:bad] *= 10
        return {"gross_errors": "gross_errors" in am.BlandAltman(a, b).fit().cautions}

    designs = [(40, 1.2, 0), (100, 1.2, 0), (300, 1.2, 0), (100, 0.3, 7), (100, 0.3, 10)]
    rows = {
        f"n = {n}, log SD {spread}, {bad} bad": rates(
            partial(once, n=n, spread=spread, bad=bad), 1000
        )
        for n, spread, bad in designs
    }
    show("Samples (%) with the caution, for a constant CV of 5%, 1,000 runs", rows)


def with_a_subgroup(rng, n, is_sound):
    """The limits are ±1.96, or in a subgroup of 15% ±3.9. The margin is 3.07."""
    kind = rng.choice(["x", "y"], n, p=[0.15, 0.85])
    sd = np.where((kind == "x") & (not is_sound), 2, 1)
    return rng.normal(100, 15, n), rng.normal(0, sd), kind


def with_a_growing_spread(rng, n, is_sound):
    """The limits grow from ±0.8 to ±3.5, or if sound from ±0.5 to ±2.2."""
    level = rng.uniform(50, 220, n)
    return level, rng.normal(0, level / (200 if is_sound else 123)), rng.choice(["x", "y"], n)


def verdicts():
    def passes(rng, draw, n):
        found = {}
        for name, is_sound in (("false passes", False), ("sound passes", True)):
            level, diff, kind = draw(rng, n, is_sound)
            data = {"a": level + diff / 2, "b": level - diff / 2, "kind": kind}
            formula = "a - b ~ kind" if draw is with_a_subgroup else "a - b"
            found[name] = am.report(formula, data, acceptable=3.07).verdict["acceptable"]
        return found

    rows = {
        f"{draw.__name__}, {n}": rates(partial(passes, draw=draw, n=n), 300)
        for draw in (with_a_subgroup, with_a_growing_spread)
        for n in (40, 100, 300)
    }
    show("Reports (%) that call agreement acceptable, 300 runs", rows)


if __name__ == "__main__":
    main({part.__name__: part for part in (simulated, real, slips, verdicts)})
