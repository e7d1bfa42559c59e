import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import agreemod as am
from tests.support import notes, study

DATA = study(300).assign(d=lambda data: data["a"] - data["b"])
ENGINES = pytest.mark.parametrize("engine", ["formulaic", "patsy"])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
def test_constant_sd_is_statsmodels_ols(cov_type):
    groups = {"groups": DATA["who"]} if cov_type == "cluster" else {}
    ours = am.loa_regression("a - b ~ age", DATA).fit(cov_type=cov_type, use_t=False, **groups)
    ols = smf.ols("d ~ age", DATA).fit(cov_type=cov_type, cov_kwds=groups)
    # Maximum likelihood divides by n, and our cluster correction counts the SD's coefficient.
    factor = {"nonrobust": 298 / 300, "HC0": 1, "cluster": 298 / 297}[cov_type]
    assert_allclose(ours.params[:2], ols.params)
    assert_allclose(ours.cov_params().iloc[:2, :2], factor * ols.cov_params())
    assert_allclose(ours.resid, ols.resid, atol=1e-10)
    criteria = [ours.to_dict()[name] for name in ("llf", "aic", "bic")]
    assert_allclose(criteria, [ols.llf, ols.aic + 2, ols.bic + np.log(300)])


def test_robust_sd_terms_have_satterthwaite_df():
    # For normal rows, the score z² - 1 has kurtosis 15, so the df tend to 2n / 14.
    data = {"d": stats.norm.ppf((np.arange(700_000) + 0.5) / 700_000)}
    test = am.loa_regression("d", data).fit(cov_type="HC0").wald_test("log_sd:Intercept = 0")
    assert test.df_denom == pytest.approx(100_000, rel=0.01)

    res = am.loa_regression("a - b ~ age", DATA, sd="~ age").fit(cov_type="HC0")
    law = stats.t(res.tests.loc["sd", "df_denom"])
    halves = (res.conf_int()["upper"] - res.params) / res.bse
    assert_allclose(halves, [stats.norm.ppf(0.975)] * 2 + [law.ppf(0.975)] * 2)
    assert_allclose(res.tests["pvalue"], res.pvalues[["bias:age", "log_sd:age"]])


def test_covariance_against_a_numerical_hessian():
    res = am.loa_regression("a - b ~ age", DATA, sd="~ age").fit(use_t=False)

    def llf(theta):
        bias, log_sd = theta.reshape(2, 2) @ [np.ones(300), DATA["age"]]
        return stats.norm.logpdf(DATA["d"], bias, np.exp(log_sd)).sum()

    covariance = np.linalg.inv(-approx_hess(res.params.to_numpy(), llf))
    assert_allclose(res.bse, np.sqrt(covariance.diagonal()), rtol=1e-4)
    assert_allclose(res.tests["statistic"], res.tvalues[["bias:age", "log_sd:age"]] ** 2)
    assert res.wald_test("log_sd:age = 0").pvalue == pytest.approx(res.tests.loc["sd", "pvalue"])
    assert res.wald_test(np.eye(4)[[1]]).statistic == pytest.approx(res.statistic)

    row = res.predict({"age": [60]}).iloc[0]
    width = stats.norm.ppf(0.975) * row["sd"]
    gradient = np.array([1, 60, width, 60 * width])
    half = stats.norm.ppf(0.975) * np.sqrt(gradient @ covariance @ gradient)
    assert row["loa_upper_ci_upper"] - row["bias"] == pytest.approx(width + half, rel=1e-4)


def test_absolute_residuals_are_two_regressions():
    res = am.loa_regression("a - b ~ age", DATA, sd="~ age").fit(method="absolute_residuals")
    first = smf.ols("d ~ age", DATA).fit()
    second = smf.ols("size ~ age", DATA.assign(size=first.resid.abs() * np.sqrt(np.pi / 2))).fit()
    assert_allclose(res.params, [*first.params, *second.params])


def test_a_negative_fitted_sd_is_reported():
    x = np.linspace(0, 1, 100)
    data = {"x": x, "d": np.resize([1, -1], 100) * x**6}
    res = am.loa_regression("d ~ x", data, sd="~ x").fit(method="absolute_residuals")
    assert "not positive" in notes(res) and np.isnan(res.llf)
    with pytest.warns(am.AgreemodWarning, match="limits are NaN"):
        res.predict()


@ENGINES
def test_factors_interactions_and_splines(engine):
    terms = "sex * center(age) + bs(b, df=4) + C(visit)"
    res = am.loa_regression(f"a - b ~ {terms}", DATA.astype({"sex": "string"}), engine=engine).fit()
    expected = smf.ols(f"d ~ {terms}", DATA).fit().fittedvalues
    some = DATA[(DATA["sex"] == "M") & (DATA["visit"] == 2)].astype({"visit": float})
    restored = pickle.loads(pickle.dumps(res))
    assert_allclose(restored.predict(some)["bias"], expected[some.index])
    assert "bias:sex[T.M]" in res.params
    for column, value in (("sex", "X"), ("visit", 7)):
        with pytest.raises(am.AgreemodError, match="unseen categor"):
            res.predict(some.assign(**{column: value}))


def test_slopes_without_an_intercept():
    one, other = (am.loa_regression(f"d ~ {terms}", DATA).fit() for terms in ("sex", "0 + sex"))
    assert one.statistic == pytest.approx(other.statistic)


def test_predict_keeps_rows_with_missing_values():
    res = am.loa_regression("a / b ~ mean", DATA).fit()
    with pytest.warns(am.AgreemodWarning, match="1 row"):
        predicted = res.predict(pd.DataFrame({"a": [100, None], "b": [102, 90]}, ["x", "y"]))
    assert predicted.loc["x", "bias"] == pytest.approx(np.exp(res.params[:2] @ [1, 101]))
    assert predicted.loc["y"].isna().all()


@pytest.mark.parametrize(
    ("formula", "sd", "message"),
    [
        ("d ~ age + I(2 * age)", "~ 1", r"'bias:I\(2 \* age\)' is collinear with 'bias:age'"),
        ("d ~ 1", "~ age + one", "'log_sd:one' is collinear with 'log_sd:Intercept'"),
        ("d ~ rare", "~ age + rare", r"did not converge.* where rare is True \(1 row\)"),
        ("d ~ log(age - 50)", "~ 1", "undefined or infinite"),
        ("one ~ age", "~ 1", "constant"),
        ("d ~ age", "d ~ age", "one-sided"),
    ],
)
def test_failures_are_named(formula, sd, message):
    with pytest.raises(am.AgreemodError, match=message):
        am.loa_regression(formula, DATA.assign(one=1, rare=DATA.index == 0), sd=sd).fit()


def two_components(a, b, n=300):
    rng = np.random.default_rng(0)
    u = rng.uniform(1, 50, n)
    return pd.DataFrame({"diff": rng.normal(0.1 * u, np.hypot(a, b * u)), "u": u, "g": u // 5})


def test_two_components_maximise_the_likelihood_and_have_its_errors():
    """Against a general optimiser, and the expected information written out for a and b."""
    data = two_components(2, 0.2)
    res = am.loa_regression("diff ~ u", data, sd="~ u").fit(method="two_component", use_t=False)
    u = data["u"].to_numpy()

    def loss(p):
        return -stats.norm.logpdf(data["diff"], p[0] + p[1] * u, np.hypot(p[2], p[3] * u)).sum()

    best = optimize.minimize(loss, [0, 0.1, 2, 0.2], method="Nelder-Mead", tol=1e-9)
    np.testing.assert_allclose([*res.params, res.llf], [*best.x, -best.fun], rtol=1e-4)
    a, b = best.x[2:]
    slopes = np.array([a + 0 * u, b * u * u]) / (a * a + (b * u) ** 2)
    expected = np.linalg.inv(2 * slopes @ slopes.T)
    np.testing.assert_allclose(res.cov_params().iloc[2:, 2:], expected, rtol=1e-3)
    assert res.predict({"u": [10]})["sd"][0] == pytest.approx(np.hypot(a, 10 * b), rel=1e-4)


@pytest.mark.parametrize(
    "errors", [{}, {"cov_type": "HC0"}, {"cov_type": "jackknife", "groups": "g"}]
)
def test_a_component_of_zero_keeps_an_interval_and_bands(errors):
    data = two_components(1, 0).assign(diff=lambda d: (d["diff"] - 0.1 * d["u"]) * (60 - d["u"]))
    res = am.loa_regression("diff ~ 1", data, sd="~ u").fit(method="two_component", **errors)
    assert res.params["sd:u"] == 0 == res.conf_int().loc["sd:u", "lower"] and np.isnan(
        res.bse["sd:u"]
    )
    assert res.params["sd:Intercept"] == pytest.approx(data["diff"].std(ddof=0))
    assert res.conf_int().loc["sd:u", "upper"] > 0 and np.isfinite(res.predict()).all(axis=None)


@pytest.mark.parametrize("sd", ["~ 1", "~ u + g", "~ 0 + u + g"])
def test_two_components_need_one_term(sd):
    with pytest.raises(am.AgreemodError, match="an intercept and one numeric term"):
        am.loa_regression("diff", two_components(1, 1), sd=sd).fit(method="two_component")
