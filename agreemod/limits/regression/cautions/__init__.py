"""The cautions of a regression. Each quotes this model's own figures."""

from ....core.cautions import Cautions
from ..fitted import Regression
from .decisive_rows import decisive_rows
from .large_sample import large_sample
from .misfit import poor_fit
from .shape import not_normal_residuals
from .size import adjusted_for_size, unequal_precision
from .subjects import uneven_subjects


def cautions_of(regression: Regression) -> Cautions:
    slips, explain_the_misfit = decisive_rows(regression)
    misfit = {} if explain_the_misfit else poor_fit(regression)
    return (
        slips
        | large_sample(regression)
        | misfit
        | uneven_subjects(regression)
        | not_normal_residuals(regression, is_uneven=bool(misfit))
        | adjusted_for_size(regression)
        | unequal_precision(regression)
    )
