"""Cautions: what in this data may make this result mislead. These are common to all analyses."""

from typing import Self, TypeAlias

from ..inputs.sample import Sample
from .formatting import in_words


class Caution(str):
    """A finding, then what to do about it. A report keeps the `finding`, and advises in its way."""

    finding: str

    def __new__(cls, finding: str, advice: str = "") -> Self:
        caution = super().__new__(cls, f"{finding} {advice}".strip())
        caution.finding = finding
        return caution


Cautions: TypeAlias = dict[str, Caution]


def many_dropped(sample: Sample) -> Cautions:
    total = sample.n_dropped + len(sample.table.distinct())
    if 5 * sample.n_dropped <= total:
        return {}
    worst = sorted(sample.gaps, key=lambda gap: -gap[1])
    columns = in_words(
        [f"{name} ({count})" for name, count in worst[:5]] + ["others"] * (len(worst) > 5)
    )
    finding = (
        f"{sample.n_dropped} of {total} rows ({sample.n_dropped / total:.0%}) were dropped for "
        f"missing values in {columns}."
    )
    advice = "The result describes only the rest, so check whether the dropped rows differ."
    return {"many_dropped": Caution(finding, advice)}
