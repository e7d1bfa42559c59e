"""The simulation studies of the three papers, run on agreemod's own fitting code."""

from .concordance import concordance_study
from .reference_band import reference_band_study
from .trees import tree_data, tree_study

__all__ = ["concordance_study", "reference_band_study", "tree_data", "tree_study"]
