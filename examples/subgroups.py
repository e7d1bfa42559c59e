"""From a study question to a reported result: for whom is self-reported weight good enough?"""

import agreemod as am

data = am.datasets.load_nhanes()
pair = "weight_reported - weight_measured"

# A question fixed in advance is tested directly.
by_sex = am.ba_test(f"{pair} ~ sex", data).fit(pvalues="permutation", rng=1)
print(by_sex.summary())

# An open question is explored on one half of the data...
first_half = data.sample(frac=0.5, random_state=1)
tree = am.coat(f"{pair} ~ age + sex + mean", first_half).fit(min_size=100, max_depth=2)
print(tree.summary())
tree.plot().savefig("subgroups.png")

# ...and confirmed on the other, where the intervals are honest.
second_half = data.drop(first_half.index).dropna(subset=["weight_reported", "weight_measured"])
second_half["subgroup"] = tree.predict(second_half)["node"].map(tree.nodes["rule"])
confirmed = am.ba_test(f"{pair} ~ subgroup", second_half).fit()
print(f"\nConfirmation: chi-square {confirmed.statistic:.1f}, p = {confirmed.pvalue:.2g}")
for rule, rows in second_half.groupby("subgroup"):
    bias, _, lower, upper = am.bland_altman(pair, rows).fit().params
    print(f"{rule}: n = {len(rows)}, bias {bias:.1f} kg, limits {lower:.1f} to {upper:.1f} kg")
