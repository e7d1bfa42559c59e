import numpy as np
import pytest
from scipy import integrate, stats

from agreemod.numerics.distributions import chi2_log_sf


@pytest.mark.parametrize(
    ("statistic", "df"), [(3, 2), (1500, 1), (2e5, 2), (4000, 118), (9e4, 5e4)]
)
def test_log_tail_against_numerical_integration(statistic, df):
    top = stats.chi2.logpdf(statistic, df)
    area = integrate.quad(lambda x: np.exp(stats.chi2.logpdf(statistic + x, df) - top), 0, 500)[0]
    assert chi2_log_sf(np.array([float(statistic)]), df)[0] == pytest.approx(
        top + np.log(area), 1e-9
    )
