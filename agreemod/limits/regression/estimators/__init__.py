"""The estimators, by the name that `method` takes. Each is one module and one row here."""

from collections.abc import Callable
from dataclasses import dataclass

from ..records import Estimation, Problem, RegressionOptions
from . import absolute_residuals, likelihood, mixed, reml, two_component


@dataclass(frozen=True)
class Estimator:
    """One way to fit the model.

    Attributes
    ----------
    link
        What is linear in the SD's terms, as in `Curves`.
    best_likelihood
        Maximises the likelihood, for an estimator whose own estimates must not stand for that.
    has_large_sample_form
        Whether it takes ``use_t=False``.
    models_subjects
        Whether subjects are a part of the model, with a variance of their own.
    """

    title: str
    link: str
    estimate: Callable[[Problem, RegressionOptions], Estimation]
    best_likelihood: Callable[[Problem], float] | None = None
    has_large_sample_form: bool = True
    models_subjects: bool = False


ESTIMATORS = {
    "ml": Estimator("maximum likelihood", "log", likelihood.estimate),
    "reml": Estimator(
        "restricted maximum likelihood (REML)",
        "log",
        reml.estimate,
        likelihood.best_likelihood,
        has_large_sample_form=False,
    ),
    "absolute_residuals": Estimator("absolute residuals", "sd", absolute_residuals.estimate),
    "two_component": Estimator("two components", "variance", two_component.estimate),
    "mixed": Estimator(
        "mixed model with a random intercept (REML)",
        "log",
        mixed.estimate,
        mixed.best_likelihood,
        has_large_sample_form=False,
        models_subjects=True,
    ),
}
