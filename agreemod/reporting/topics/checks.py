"""What one pair of limits assumes: an estimate, its interval and a test of each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.block import Block
from ...core.formatting import p_in_cell
from ...core.summary import Summary
from ...numerics.normality import normality_test_name
from ..formats.document import Paragraph, Part, Picture
from ..study import MOST_PAIRS_SHOWN
from ..topic import Cite, Topic


class ChecksTopic(Topic):
    title = "Checks"

    def run(self) -> None:
        self.checks = {label: fit.checks(self.study.x) for label, fit in self.study.pairs.items()}

    def _table(self, label: str) -> Block:
        study, sample = self.study, self.study.sample
        means = "" if sample.subject is None else "subjects' mean "
        names = {
            "normality": f"Normality of the {means}{study.values}",
            "normality_within": "Normality within subjects",
            "trend": f"Slope of {study.trend}",
            "spread": f"Rank correlation of the spread with {study.level}",
        }
        rows = [
            [
                names[name],
                study.check_cell(study.pairs[label], name),
                "no test" if np.isnan(p) else p_in_cell(p),
            ]
            for name, p in self.checks[label]["pvalue"].items()
        ]
        logs = "the log of " * (sample.scale == "ratio")
        for name, (cell, p) in study.slopes_on_each(study.pairs[label]).items():
            rows.append(
                [f"Slope on {logs}{name}", cell, "no test" if np.isnan(p) else p_in_cell(p)]
            )
        return Block(f"Checks for {label}", ["Check", "Estimate (95% CI)", "p"], rows)

    def section(self) -> Iterator[Part]:
        study, sample = self.study, self.study.sample
        if len(self.checks) > MOST_PAIRS_SHOWN:
            yield Paragraph("The full summaries have the checks of each pair.")
            return
        yield from map(self._table, self.checks)
        note = "Normal values have a skewness of 0 and a kurtosis of 3."
        if sample.readings:
            note += " With a steady bias and spread, the slope and the correlation are 0."
        else:
            note += " Only the differences were given, so the size of the readings is unknown."
        yield Paragraph(note, "note", brief=False)
        if not study.is_several:
            (limits,) = study.pairs.values()
            caption = (
                f"Checks for {sample.label}. Normal values follow the line of the quantile plot."
            )
            if sample.readings:
                caption += " With a steady bias and spread, the other two lines are flat."
            yield Picture(
                "checks", caption, partial(limits.plot_checks, x=study.x, unit=study.unit)
            )

    def summaries(self) -> list[Summary]:
        if len(self.checks) <= MOST_PAIRS_SHOWN:
            return []
        return [
            Summary(self.title, [("Size", self.study.level)], map(self._table, self.checks), [])
        ]

    def methods(self, cite: Cite) -> Iterator[str]:
        study = self.study
        sizes = (fit.model.sample.n_subjects for fit in study.pairs.values())
        text = (
            "Normality was checked by the "
            f"{' or '.join(dict.fromkeys(map(normality_test_name, sizes)))} test"
        )
        if study.sample.readings:
            text += f", the bias by regression on {study.level}, and the spread by the ranks of "
            text += "the distances from a resistant line"
            if study.sample.subject is not None:
                text += ", both with the jackknife of subjects"
            else:
                text += " (with HC4 errors for the bias)"
        yield f"{text}."

    def exported(self) -> dict[str, object]:
        checks = self.checks if self.study.is_several else next(iter(self.checks.values()))
        return {"checks": checks}
