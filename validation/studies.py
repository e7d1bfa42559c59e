"""The three papers' simulation studies.

usage: python validation/studies.py [trees] [concordance] [reference_band]
"""

from harness import main

import agreemod as am

RUN = {"rng": 1, "n_jobs": -1}


def trees():
    methods = {
        "ctree": {},
        "mob": {"method": "mob"},
        "bias only": {"target": "bias"},
        "mob, 20": {"method": "mob", "min_size": 20},
    }
    designs = [
        ("null", (50, 100, 500), 10_000),
        ("stump1", 500, 4000),
        (("stump2", "stump3"), 200, 4000),
    ]
    for scenarios, sizes, n_rep in [*designs, (("tree1", "tree2"), (200, 1000), 2000)]:
        print(
            am.simulation.tree_study(
                scenarios, sizes, n_rep=n_rep, methods=methods, **RUN
            ).summary()
        )


def concordance():
    study = am.simulation.concordance_study(**RUN)
    print(study.summary())
    frame = study.frame
    parts = {
        "All": frame,
        "Clean": frame.query("not outliers"),
        "Outliers": frame.query("outliers"),
    }
    for title, cells in parts.items():
        errors = cells.pivot_table("abs_error", "pattern", "method")
        print(title, errors.assign(best=errors.idxmin(axis=1)).round(3).to_markdown(), sep="\n")
    print("Estimates that failed:", frame["n_failed"].sum())


def reference_band():
    print(am.simulation.reference_band_study(n_rep=2000, **RUN).summary())


if __name__ == "__main__":
    main({"trees": trees, "concordance": concordance, "reference_band": reference_band})
