"""The protocols, as data. Figures are in mg/dL or mmHg.

The FDA's texts were read. The ISO and BHS figures come from published summaries.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .units import ON_PAPER


@dataclass(frozen=True)
class Range:
    """Of the device's readings. A closed range includes its ends."""

    low: float
    high: float
    words: str
    is_closed: bool = False

    def holds(self, values: Array) -> Array:
        slack = ON_PAPER if self.is_closed else -ON_PAPER
        return (values >= self.low - slack) & (values <= self.high + slack)


LOW = Range(-math.inf, 70, "below 70")
MIDDLE = Range(70, 180, "from 70 to 180", is_closed=True)
HIGH = Range(180, math.inf, "above 180")


@dataclass(frozen=True)
class Within:
    """At least the share `least` of errors must be within an allowance.

    That is `absolute` where the reference is below `switch`, and otherwise `percent` of it.
    """

    label: str
    least: float
    absolute: float = 0
    percent: float = 0
    switch: float = math.inf
    among: Range | None = None

    def allowance(self, reference: Array) -> Array:
        is_absolute = (reference < self.switch - ON_PAPER) & (self.absolute > 0)
        return np.where(is_absolute, self.absolute, reference * self.percent / 100)

    def in_brief(self, unit: str) -> str:
        parts = ((self.absolute, f" {unit}"), (self.percent, "%"))
        allowed = " or ".join(f"{size}{sign}" for size, sign in parts if size)
        return f"±{allowed}" + (f", {self.among.words}" if self.among else "")

    def words(self, unit: str) -> str:
        text = f"{self.absolute} {unit}" if self.absolute else f"{self.percent}%"
        if self.absolute and self.percent:
            text += f" below {self.switch} {unit}, and otherwise {self.percent}%"
        return f"within {text}" + (
            f", where the device reads {self.among.words}" if self.among else ""
        )


@dataclass(frozen=True)
class Protocol:
    """`further` are the labels of the criteria that are no share within an allowance.

    With `by_lower_bound`, a share's one-sided 95% lower bound must exceed its least value.
    `grades` gives the least shares of each grade, from the best, in place of a verdict.
    """

    name: str
    source: str
    quantity: str
    not_checked: str
    shares: tuple[Within, ...] = ()
    further: tuple[str, ...] = ()
    by_lower_bound: bool = False
    grades: tuple[tuple[str, tuple[float, ...]], ...] = ()
    subjects: int = 0
    pairs: int = 0


_METER_STUDY = "the choice of users and samples, the spread of glucose values, and the strip lots"
PROTOCOLS = {
    "iso15197": Protocol(
        "ISO 15197:2013",
        "ISO 15197",
        "glucose",
        "that each of three strip lots passes on its own, and the spread of glucose values",
        (Within("within[15]", 0.95, absolute=15, percent=15, switch=100),),
        further=("A+B",),
        subjects=100,
    ),
    "fda_otc": Protocol(
        "the FDA's 2020 guidance for over-the-counter meters",
        "FDA 2020a",
        "glucose",
        _METER_STUDY,
        (Within("within[15%]", 0.95, percent=15), Within("within[20%]", 0.99, percent=20)),
        subjects=350,
    ),
    "fda_poc": Protocol(
        "the FDA's 2020 guidance for point-of-care meters",
        "FDA 2020b",
        "glucose",
        _METER_STUDY,
        (
            Within("within[12]", 0.95, absolute=12, percent=12, switch=75),
            Within("within[15]", 0.98, absolute=15, percent=15, switch=75),
        ),
        subjects=350,
    ),
    "fda_icgm": Protocol(
        "the FDA's iCGM controls (21 CFR 862.1355)",
        "21 CFR 862.1355",
        "glucose",
        "the rules on rates of change, and the study's design",
        (
            Within("low[15]", 0.85, absolute=15, among=LOW),
            Within("low[40]", 0.98, absolute=40, among=LOW),
            Within("middle[15%]", 0.70, percent=15, among=MIDDLE),
            Within("middle[40%]", 0.99, percent=40, among=MIDDLE),
            Within("high[15%]", 0.80, percent=15, among=HIGH),
            Within("high[40%]", 0.99, percent=40, among=HIGH),
            Within("within[20%]", 0.87, percent=20),
        ),
        further=("opposite",),
        by_lower_bound=True,
    ),
    "iso81060": Protocol(
        "ISO 81060-2:2018",
        "ISO 81060-2",
        "blood pressure",
        "the other of systolic and diastolic pressure, the observers' procedure, and the spread of "
        "pressures, limb sizes, ages and sexes",
        further=("bias", "sd", "sd_subjects"),
        subjects=85,
        pairs=255,
    ),
    "bhs": Protocol(
        "the British Hypertension Society's 1993 protocol",
        "O'Brien 1993",
        "blood pressure",
        "the other of systolic and diastolic pressure, the study's phases, and the spread "
        "of pressures",
        (
            Within("within[5]", 0.40, absolute=5),
            Within("within[10]", 0.65, absolute=10),
            Within("within[15]", 0.85, absolute=15),
        ),
        grades=(("A", (0.60, 0.85, 0.95)), ("B", (0.50, 0.75, 0.90)), ("C", (0.40, 0.65, 0.85))),
        subjects=85,
    ),
}

# ISO 81060-2's most for the SD of the subjects' means, by the size of the bias in steps of 0.1.
_MOST_SD_OF_SUBJECTS = (
    *(6.95, 6.95, 6.95, 6.95, 6.93, 6.92, 6.91, 6.90, 6.89, 6.88),
    *(6.87, 6.86, 6.84, 6.82, 6.80, 6.78, 6.76, 6.73, 6.71, 6.68),
    *(6.65, 6.62, 6.58, 6.55, 6.51, 6.47, 6.43, 6.39, 6.34, 6.30),
    *(6.25, 6.20, 6.14, 6.09, 6.03, 5.97, 5.89, 5.83, 5.77, 5.70),
    *(5.64, 5.56, 5.49, 5.41, 5.33, 5.25, 5.16, 5.08, 5.01, 4.90),
    4.79,
)


def most_sd_of_subjects(bias: float) -> float:
    """NaN beyond the table."""
    step = math.floor(10 * abs(bias) + 0.5 + ON_PAPER)
    return _MOST_SD_OF_SUBJECTS[step] if step < len(_MOST_SD_OF_SUBJECTS) else math.nan
