"""Whole reports above their appendix, on data that was simulated to earn each sentence."""

import re

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.reporting.formats.document import Paragraph
from tests.approved.support import assert_approved, drawn
from tests.support import study

PEFR, SERIES = am.datasets.load_pefr(), am.datasets.load_monitoring()
TWICE = am.from_replicates(PEFR, {"wright": ["wright1", "wright2"], "mini": ["mini1", "mini2"]})
NHANES, GRUBBS = am.datasets.load_nhanes().iloc[:600], am.datasets.load_grubbs()


def simulated(n=300):
    rng = np.random.default_rng(0)
    ref, noise = rng.uniform(40, 300, n), rng.normal(size=(8, n))
    columns = {f"r{k}": ref + k + (2 + k) * noise[k] for k in range(6)}
    columns |= {
        "ref": ref,
        "who": np.arange(n) % 20,
        "tilted": 30 + 0.85 * ref + 4 * noise[0],
        "relative": ref * (1 + 0.06 * noise[1]),
        "mixed": ref + (5 + ref / 20) * noise[2],
        "curved": ref + (ref - 170) ** 2 / 300 + noise[3],
        "slip": ref + 2 * noise[4] + 150 * (np.arange(n) == 7),
        "low": noise[6] > 0.4,
    }
    return pd.DataFrame(columns).eval("weak = r0 + 0.4 * low")


DATA, UNPAIRED = simulated(), {"subject": "subject", "replicates": "unpaired"}
GLUCOSE = {"unit": "mg/dL", "cuts": [70, 180, 400]}
REPORTS = {
    "peak flow": (
        "wright1 - mini1",
        PEFR,
        {"acceptable": 130, "unit": "l/min", "levels": [400, 700]},
    ),
    "ratios": (
        "wright1 / mini1",
        PEFR,
        {"acceptable": 1.4, "reference": "wright1", "within": [20]},
    ),
    "replicates": ("wright - mini", TWICE, UNPAIRED | {"calibration": True, "unit": "l/min"}),
    "replicates as ratios": ("wright / mini", TWICE, UNPAIRED | {"robust": True}),
    "monitoring": (
        "monitor - reference ~ time",
        SERIES,
        {"subject": "subject", "time": "time", "exclusion": 0.5, "unit": "l/min"},
    ),
    "percent": (
        "monitor - reference",
        SERIES,
        {"subject": "subject", "time": "time", "scale": "percent", "acceptable": 30},
    ),
    "weights": ("weight_reported - weight_measured ~ age + sex", NHANES, {"acceptable": 15}),
    "held out": (
        "height_reported - height_measured ~ age",
        NHANES,
        {"holdout": 0.5, "robust": False, "max_depth": 1},
    ),
    "weak split": ("weak - ref ~ low", DATA, {}),
    "tilted": ("tilted - ref", DATA, {"reference": "ref", "acceptable": 32, "calibration": True}),
    "tilted too far": ("tilted - ref", DATA, {"subject": "who", "acceptable": 22}),
    "tilted ratios": ("tilted / ref", DATA, {"acceptable": 1.2}),
    "relative": ("relative - ref", DATA, {"acceptable": 25}),
    "mixed": ("mixed - ref", DATA, {"acceptable": 60}),
    "curved": ("curved - ref", DATA, {"calibration": True}),
    "slip": ("slip - ref", DATA[:60], {"acceptable": 10}),
    "differences only": ("I(r1 - ref)", DATA, {"within": [3], "weights": "who"}),
    "meter": (
        "relative - ref",
        DATA,
        GLUCOSE | {"grid": "parkes2", "protocol": "fda_otc", "within": ["15%"]},
    ),
    "sensor": (
        "mixed - ref",
        DATA,
        GLUCOSE | {"protocol": "fda_icgm", "subject": "who", "grid": "clarke"},
    ),
    "pressure": ("r2 - ref", DATA, {"unit": "mmHg", "protocol": "iso81060", "subject": "who"}),
    "devices": (
        "r0 + r1 + tilted + ref",
        DATA,
        {"reference": "ref", "acceptable": 32, "protocol": "bhs", "unit": "mmHg"},
    ),
    "chronographs": ("fotobalk + counter + terma", GRUBBS.mask(GRUBBS > 794.5), {"acceptable": 2}),
    "raters": ("r0 + r1 + r2 + r3 + r4 + relative", DATA[:50], {}),
    "many devices": (
        "r0 + r1 + r2 + r3 + r4 + r5 + ref",
        DATA[:40],
        {"reference": "ref", "subject": "who"},
    ),
    "raters with a margin": (
        "r0 + r1 + r2 + r3 + r4 + r5",
        DATA[:30].mask(np.eye(30, len(DATA.columns)) > 0),
        {"acceptable": 14},
    ),
    "alike devices": ("r4 + r5 + ref", DATA[:12], {"reference": "ref", "acceptable": 25}),
    "beyond the grid": (
        "relative - ref",
        DATA[["relative", "ref"]] * 2,
        {"unit": "mg/dL", "grid": "dts", "robust": False},
    ),
    "lost covariates": ("a - b ~ age", study().assign(age=lambda d: d["age"][40:]), {}),
    "few subjects": ("weak - ref ~ low", DATA.assign(who=DATA["who"] % 10), {"subject": "who"}),
    "unpaired tree": (
        "wright - mini ~ first",
        TWICE.assign(first=TWICE["subject"]),
        UNPAIRED | {"acceptable": 150},
    ),
    "three unpaired": (
        "wright + mini + third",
        TWICE.assign(third=TWICE["mini"][::2] + 5),
        UNPAIRED,
    ),
    "constant": ("a - b", {"a": [5] * 6, "b": [4] * 6}, {"acceptable": 2}),
    "analytes": (
        "r1 - ref",
        DATA[:40].assign(analyte=["Na", "K"] * 20, unit=["mmol/L", "mg/dL"] * 20),
        {"by": "analyte"},
    ),
    "groups": (
        "a - b",
        study().assign(sex=lambda d: d["sex"].mask(d.index < 2)),
        {"by": "sex", "acceptable": 7},
    ),
}


@pytest.mark.parametrize("name", REPORTS)
def test_report(name):
    formula, data, options = REPORTS[name]
    document = am.report(formula, data, **options)
    parts = [str(document), document.as_text(full=True).partition("\nReferences")[0]]
    if "by" not in options:  # The full text repeats the brief one.
        parts[0] = "Terminal: " + ", ".join(
            line
            for line, below in zip(*(parts[0].split("\n")[k:] for k in (0, 1)), strict=False)
            if below and set(below) == {"-"}
        )
    parts += [
        f"Figure {each.name} {each.size}: {each.caption}" for each in document._document.pictures
    ]
    parts.append("Exported: " + ", ".join(document.to_dict()))
    assert_approved("reports", name, "\n".join(parts).replace("\n\n", "\n"))
    result = document._document.sections[0].parts
    answers = [p.text for p in result if isinstance(p, Paragraph) and p.style != "caution"]
    assert len(" ".join(answers).split()) <= 220  # The length of an abstract.


@pytest.mark.parametrize(
    "name", ["tilted", "relative", "monitoring", "weights", "meter", "devices", "raters", "ratios"]
)
def test_figures_of_a_report(name):
    formula, data, options = REPORTS[name]
    parts = []
    for picture in am.report(formula, data, **options)._document.pictures:
        axes = [plt.figure(figsize=picture.size).add_subplot()] if picture.size else []
        parts += [picture.name, drawn(picture.draw(*axes).figure)]
        plt.close("all")
    assert_approved("plots", f"report {name}", "\n".join(parts))


def test_markup_of_the_page_and_the_word_file(tmp_path):
    document = am.report("slip - ref", DATA[:30], acceptable=10, title="A <b> title")
    document.save(tmp_path / "report.html")
    document.save(tmp_path / "report.docx")
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body")[2]
    page = re.sub(r'(src|width|height)="[^"]*"', "", page.partition("<details")[0])
    assert_approved("markup", "page", "\n".join(dict.fromkeys(re.findall("<[^/][^>]*>", page))))
    word = docx.Document(tmp_path / "report.docx")
    tables = (row.cells[k] for table in word.tables for row in table.rows[:2] for k in (0, -1))
    lines = [
        f"{each.style.name} | {each.alignment} | {each.paragraph_format.keep_with_next} | "
        f"{[run.bold for run in each.runs]} | {each.text[:24]}"
        for each in [*word.paragraphs, *(cell.paragraphs[0] for cell in tables)]
    ]
    lines += [f"picture of {each.width.inches:.1f} inches" for each in word.inline_shapes]
    assert_approved("markup", "word", "\n".join(lines))
