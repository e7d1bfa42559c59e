"""Do two ways of measuring the same thing agree, and for whom?

Every analysis is ``am.<analysis>(formula, data, ...).fit(...)``, and returns `Results`.

>>> import agreemod as am
>>> res = am.bland_altman("wright1 - mini1", am.datasets.load_pefr()).fit()
>>> round(float(res.params["bias"]), 2)
-2.12
"""

from . import datasets, simulation
from ._version import __version__ as __version__
from .calibration.deming import Deming
from .calibration.passing_bablok import PassingBablok
from .classic.bradley_blackwood import BradleyBlackwood
from .classic.grubbs import GrubbsVariances
from .classic.paired_t import PairedT
from .classic.pitman_morgan import PitmanMorgan
from .core.results import Results
from .errors import AgreemodError, AgreemodWarning
from .files.reader import read_table
from .indices.accuracy import Accuracy
from .indices.ccc import CCC
from .indices.icc import ICC
from .indices.reference_band import ReferenceBand
from .indices.tdi import TDI
from .inputs.layouts.matching import match_readings
from .inputs.layouts.reshaping import from_long, from_replicates
from .limits.model import BlandAltman
from .limits.power import loa_power, loa_sample_size
from .limits.regression.model import LoARegression
from .limits.several import CompareMethods
from .reporting.report import report
from .tree.group_comparison import BATest
from .tree.model import AgreementTree
from .trend.model import ConcordanceRate

accuracy = Accuracy.from_formula
ba_test = BATest.from_formula
bland_altman = BlandAltman.from_formula
bradley_blackwood = BradleyBlackwood.from_formula
ccc = CCC.from_formula
coat = AgreementTree.from_formula
compare_methods = CompareMethods.from_formula
concordance_rate = ConcordanceRate.from_formula
deming = Deming.from_formula
grubbs_variances = GrubbsVariances.from_formula
icc = ICC.from_formula
loa_regression = LoARegression.from_formula
paired_t = PairedT.from_formula
passing_bablok = PassingBablok.from_formula
pitman_morgan = PitmanMorgan.from_formula
reference_band = ReferenceBand.from_formula
tdi = TDI.from_formula

__all__ = [
    "CCC",
    "ICC",
    "TDI",
    "Accuracy",
    "AgreementTree",
    "AgreemodError",
    "AgreemodWarning",
    "BATest",
    "BlandAltman",
    "BradleyBlackwood",
    "CompareMethods",
    "ConcordanceRate",
    "Deming",
    "GrubbsVariances",
    "LoARegression",
    "PairedT",
    "PassingBablok",
    "PitmanMorgan",
    "ReferenceBand",
    "Results",
    "accuracy",
    "ba_test",
    "bland_altman",
    "bradley_blackwood",
    "ccc",
    "coat",
    "compare_methods",
    "concordance_rate",
    "datasets",
    "deming",
    "from_long",
    "from_replicates",
    "grubbs_variances",
    "icc",
    "loa_power",
    "loa_regression",
    "loa_sample_size",
    "match_readings",
    "paired_t",
    "passing_bablok",
    "pitman_morgan",
    "read_table",
    "reference_band",
    "report",
    "simulation",
    "tdi",
]
