"""Write the simulated monitoring data that `am.datasets.load_monitoring` returns."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(2020)
n, times = 40, 4
baseline = rng.normal(5.5, 0.8, (n, 1))
drift = np.c_[np.zeros(n), rng.normal([0.7, -0.5, 0.1], 0.8, (n, times - 1)).cumsum(axis=1)]
reference = baseline + drift + rng.normal(0, 0.25, (n, times))
monitor = baseline + rng.normal(0.2, 0.4, (n, 1)) + 0.85 * drift + rng.normal(0, 0.35, (n, times))
columns = {
    "subject": np.repeat(np.arange(1, n + 1), times),
    "time": np.tile(np.arange(1, times + 1), n),
    "monitor": monitor.ravel().round(2),
    "reference": reference.ravel().round(2),
}
target = Path(__file__).parents[1] / "agreemod" / "datasets" / "monitoring.csv"
pd.DataFrame(columns).to_csv(target, index=False)
