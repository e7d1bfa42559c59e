"""A monitor against its reference over time, on simulated data: limits, trending and a report."""

import matplotlib.pyplot as plt

import agreemod as am

data = am.datasets.load_monitoring()
pair = "monitor - reference"
print(am.bland_altman(pair, data, subject="subject").fit(acceptable=1.5).summary())

trending = am.concordance_rate(pair, data, subject="subject", time="time").fit(exclusion=0.5, rng=1)
print(trending.summary())
trending.plot()
plt.savefig("trending.png")

am.report(pair, data, subject="subject", time="time", exclusion=0.5).save("monitoring.html")
