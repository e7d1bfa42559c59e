"""The methods paragraph of a report, for an author to adapt."""

from collections.abc import Mapping
from typing import Any

from .._version import __version__
from ..core.formatting import format_number, in_words, percent
from ..numerics.distributions import z_critical
from .checks import Checks

_SCALES = {
    "difference": "differences",
    "percent": "differences as a percentage of the pair mean",
    "ratio": "log ratios, back-transformed",
}


def methods_paragraph(fits: Mapping[str, Any], checks: Checks, coverage: float) -> str:
    limits = fits["bland_altman"]
    sample, acceptable = limits.model.sample, limits.to_dict()["acceptable"]
    sentences = [
        f"Agreement ({sample.label}) was assessed by Bland and Altman's method on "
        f"{_SCALES[sample.scale]}, with {percent(coverage)} limits of agreement at the "
        f"bias plus or minus {format_number(z_critical(1 - coverage), 3)} standard deviations."
    ]
    if sample.subject is None:
        sentences.append("The limits have exact 95% confidence intervals (noncentral t).")
    else:
        sentences.append(
            "Repeated measurements were allowed for by variance components, and the limits have "
            "95% confidence intervals by the MOVER method."
        )
    if sample.n_dropped:
        sentences.append(f"Rows with a missing value were left out ({sample.n_dropped}).")
    if acceptable is not None:
        sentences.append(
            "Agreement was taken as acceptable if the outer confidence bounds of both limits lay "
            "within {:.6g} to {:.6g}.".format(*acceptable)
        )
    sentences.append(f"The differences were checked for {in_words(checks.tests)}.")
    if "bradley_blackwood" in fits:
        sentences.append(
            "Means and variances were compared by the paired t, Pitman-Morgan and "
            "Bradley-Blackwood tests. Concordance was described by Lin's coefficient, with Kim and "
            "Lee's reference band for a coefficient of 0.75."
        )
    elif "paired_t" in fits:
        sentences.append("The bias was tested by the paired t test.")
    if "coat" in fits:
        tree = fits["coat"]
        sentences.append(
            "Subgroups were explored by a conditional method agreement tree (Karapetyan et al. "
            f"2025) on {in_words(tree.tests.index)}, with Sidak-adjusted tests at the 5% level"
            + f" ({tree.to_dict()['settings']['Stopping']})."
        )
    if "concordance_rate" in fits:
        trending = fits["concordance_rate"].to_dict()["settings"]
        sentences.append(
            "Trending was assessed by four-quadrant concordance with an exclusion zone of "
            f"{trending['Exclusion zone']}, and intervals from "
            f"{trending['Intervals']}."
        )
    return " ".join([*sentences, f"All analyses used agreemod {__version__} for Python."])
