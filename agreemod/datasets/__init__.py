"""Bundled data sets. Each call returns a new frame."""

from importlib.resources import files

import pandas as pd

__all__ = ["load_grubbs", "load_monitoring", "load_nhanes", "load_pefr"]


def _load(name: str) -> pd.DataFrame:
    with (files(__name__) / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def load_nhanes() -> pd.DataFrame:
    """Self-reported and measured height and weight of 5,265 US adults.

    Returns
    -------
    DataFrame
        ``sex``, ``age`` (80 means 80 or over), ``height_reported`` and ``height_measured``
        in cm, ``weight_reported`` and ``weight_measured`` in kg. Reported values are
        converted from inches and pounds, and refusals are missing.

    Notes
    -----
    From the US National Center for Health Statistics, NHANES 2017-2018 (WHD010, WHD020,
    BMXHT, BMXWT, RIDAGEYR, RIAGENDR), public domain, by way of the ``nhanes`` 0.5.1 package.
    There are no survey weights, so figures describe this sample only.

    Examples
    --------
    >>> import agreemod as am
    >>> am.datasets.load_nhanes().shape
    (5265, 6)
    """
    return _load("nhanes")


def load_pefr() -> pd.DataFrame:
    """Peak expiratory flow (l/min) of 17 subjects, twice on each of two meters.

    Returns
    -------
    DataFrame
        ``subject``, ``wright1``, ``wright2``, ``mini1``, ``mini2``.

    Notes
    -----
    From Bland and Altman, Lancet 1986.

    Examples
    --------
    >>> import agreemod as am
    >>> am.datasets.load_pefr().shape
    (17, 5)
    """
    return _load("pefr")


def load_grubbs() -> pd.DataFrame:
    """Muzzle velocities (m/s) of 12 rounds on three chronographs.

    Returns
    -------
    DataFrame
        ``round``, ``fotobalk``, ``counter``, ``terma``.

    Notes
    -----
    From Grubbs, Technometrics 1973.

    Examples
    --------
    >>> import agreemod as am
    >>> am.datasets.load_grubbs().shape
    (12, 4)
    """
    return _load("grubbs")


def load_monitoring() -> pd.DataFrame:
    """Simulated cardiac output (l/min) of 40 subjects at four times, on two devices.

    Returns
    -------
    DataFrame
        ``subject``, ``time`` (1 to 4), ``monitor``, ``reference``.

    Notes
    -----
    The data is simulated and describes no real patient or device. The monitor follows 85%
    of each true change, and has its own offset in each subject.
    ``validation/make_monitoring.py`` in the source tree generates it.

    Examples
    --------
    >>> import agreemod as am
    >>> am.datasets.load_monitoring().shape
    (160, 4)
    """
    return _load("monitoring")
