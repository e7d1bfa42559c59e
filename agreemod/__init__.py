"""Do two ways of measuring the same thing agree, and for whom?

Every analysis is ``am.<analysis>(formula, data, ...).fit(...)``, and returns `Results`.

>>> import agreemod as am
>>> res = am.bland_altman("wright1 - mini1", am.datasets.load_pefr()).fit()
>>> round(float(res.params["bias"]), 2)
-2.12
"""

from . import datasets
from ._version import __version__
from .core.errors import AgreemodError, AgreemodWarning
from .core.results import Results
from .limits.model import BlandAltman
from .tree.group_comparison import BATest
from .tree.model import AgreementTree

ba_test = BATest.from_formula
bland_altman = BlandAltman.from_formula
coat = AgreementTree.from_formula
