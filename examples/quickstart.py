"""How well does self-reported height agree with measured height, and for whom?"""

import agreemod as am

data = am.datasets.load_nhanes()
model = am.coat("height_reported - height_measured ~ age + sex + mean", data)
res = model.fit(max_depth=2, min_size=100)
print(res.summary())
res.plot().savefig("quickstart.png", dpi=120)
print("\nThe picture is in quickstart.png")
