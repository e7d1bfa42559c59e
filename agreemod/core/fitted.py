"""Fitted values and residuals, for the analyses that predict each row."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from .results import Results


class FittedResults(Results):
    @abstractmethod
    def _fitted(self) -> Array: ...

    def _observed(self) -> Array:
        return self._sample.diff

    def _by_row(self, values: Array) -> pd.Series:
        table = self._sample.table
        once = np.diff(table.positions, prepend=-1) > 0  # A weight repeats its row.
        return pd.Series(values[once], table.index[once])

    @property
    def fittedvalues(self) -> pd.Series:
        """Each row's fitted difference, on logs for ratios. For a calibration line, its height."""
        return self._by_row(self._fitted())

    @property
    def resid(self) -> pd.Series:
        """What was observed in each row that was used, less its `fittedvalues`."""
        return self._by_row(self._observed() - self._fitted())
