"""A paper's table, in Word and LaTeX, and its grey figure, from simulated blood pressures."""

import matplotlib.pyplot as plt
import numpy as np

import agreemod as am

rng = np.random.default_rng(1)
devices = {"Wrist": (3, 7), "Upper arm": (-1, 4), "Ring": (6, 10)}  # Each one's bias and SD.
fits = {}
for outcome, usual in {"Systolic": 128, "Diastolic": 79}.items():
    truth = rng.normal(usual, usual / 8, 85)
    data = {"Cuff": (truth + rng.normal(0, 3, 85)).round(1)}
    for device, (bias, sd) in devices.items():
        data[device] = (truth + rng.normal(bias, sd, 85)).round(1)
        fits[outcome, device] = am.bland_altman(f"`{device}` - Cuff", data).fit()

table = am.summary_table(fits, params=["bias", "loa_lower", "loa_upper"], digits=1)
table.save("table.docx")
table.save("table.tex")
print(table)

with plt.style.context(["grayscale", {"figure.facecolor": "white", "font.size": 8}]):
    figure, panels = plt.subplots(1, 2, figsize=(7, 3), sharey=True, layout="constrained")
    for panel, outcome in zip(panels, ["Systolic", "Diastolic"], strict=True):
        fits[outcome, "Wrist"].plot(panel, unit="mmHg", scatter_kws={"facecolors": "none", "s": 14})
        panel.set(title=outcome, ylim=(-25, 30))
    figure.savefig("figure.png", dpi=300)
