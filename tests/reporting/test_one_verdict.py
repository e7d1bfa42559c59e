"""The text, the plot and the export give one verdict and one direction of each trend."""

import re

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import agreemod as am
from agreemod.core.block import Block
from agreemod.core.rounding import Printer
from agreemod.reporting.formats.document import Paragraph
from agreemod.tree.outline import Outline
from tests.support import study

HEIGHT, NHANES = "height_reported - height_measured", am.datasets.load_nhanes()


def said(document, *sections):
    parts = [p for s in document._document.sections if s.title in sections for p in s.parts]
    texts = [
        p.text if isinstance(p, Paragraph) else str(p.rows) for p in parts if not hasattr(p, "draw")
    ]
    return " ".join(texts)


def drawn_study(seed):
    """A simulated design, with the options of its report."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([30, 90, 240]))
    truth, age = rng.uniform(30, 200, n), rng.integers(20, 80, n)
    bias = [0, 0.06 * (truth - 115), -0.06 * (truth - 115), (truth - 115) ** 2 / 900][
        rng.integers(4)
    ]
    sd = [2, truth / 50, 4.5 - truth / 50][rng.integers(3)]
    a = truth + bias + 4 * (age > 65) * rng.integers(2) + sd * rng.normal(size=n)
    a[np.argsort(truth)[-2:]] += 90 * (rng.random() < 0.2)
    b = truth + rng.choice([0.2, 2]) * rng.normal(size=n)
    data = pd.DataFrame({"a": a.round(1), "b": b.round(1), "age": age, "who": np.arange(n) % 15})
    scale = rng.choice(["difference", "difference", "percent", "ratio"]).item()
    width = rng.choice([7, 10, 14]).item()
    options = {
        "scale": scale,
        "acceptable": 1 + width / 100 if scale == "ratio" else width,
        "reference": [None, "a", "b"][rng.integers(3)],
        "subject": [None, None, "who"][rng.integers(3)],
        "robust": [None, False, True][rng.integers(3)],
    }
    return "a - b ~ age" if seed % 3 == 0 else "a - b", data, options


@pytest.mark.parametrize("seed", range(60))
def test_text_plot_and_export_agree(seed):
    formula, data, options = drawn_study(seed)
    document = am.report(formula, data, **options)
    exported, result = document.to_dict(), said(document, "Result")
    verdict, everything = exported["verdict"], " ".join(document.as_text(full=True).split()).lower()
    assert verdict["overall"] == exported["bland_altman"]["within_acceptable"]
    assert verdict["acceptable"] == ("agreement is shown to be acceptable" in everything)
    assert all(f"where {each['where']}" in result for each in verdict["exceptions"])
    (low, high), params = exported["bland_altman"]["acceptable"], exported["bland_altman"]["params"]
    is_outside = params["loa_lower"] < low or params["loa_upper"] > high
    kinds = {each["kind"] for each in verdict["exceptions"]}
    assert ("fails" in result) == (is_outside or "subgroup" in kinds)

    ax = document._document.pictures[0].draw(plt.subplots()[1])
    curves = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert ("Bias by size" in curves) == ("loa_regression" in exported) == ("fit better:" in result)
    x = curves["Bias by size"][:, 0] if "Bias by size" in curves else np.array([50, 150])
    lines = document.limits_at(x)
    is_shown = (lines["loa_lower_ci_lower"] >= low) & (lines["loa_upper_ci_upper"] <= high)
    if "Bias by size" in curves:
        np.testing.assert_allclose(curves["Bias by size"][:, 1], lines["bias"])
        assert is_shown.all() == ("level" not in kinds)
    else:
        assert (lines["loa_upper"] == params["loa_upper"]).all() and "level" not in kinds

    lines = np.log(lines) if options["scale"] == "ratio" else lines
    drawn = {"trend": lines["bias"], "spread": lines["loa_upper"] - lines["loa_lower"]}
    words = {"trend": ("rise", "fall"), "spread": ("grow", "shrink")}
    text = said(document, "Result", "Checks")
    for name, (up, down) in words.items():
        check, steps = exported["checks"][name], np.sign(np.diff(drawn[name]).round(9))
        sign = np.sign(check["statistic"]) * (check["pvalue"] <= 0.05)
        stated = {
            s for s, w in ((1, up), (-1, down)) if re.search(rf"\b{w}s? (with the size|and)", text)
        }
        assert stated == {sign} - {0}
        assert set(steps) <= {0, sign} or (name == "trend" and "curve" in text)
    if options["reference"] is None and "unequal_precision" in exported["bland_altman"]["cautions"]:
        assert not re.search("bias (rises|falls)", everything)


def numbers(value):
    """Without the words, which count rows as they are in the data."""
    if not isinstance(value, dict):
        return value
    return {k: numbers(v) for k, v in value.items() if k not in ("cautions", "notes")}


@pytest.mark.parametrize("seed", range(12))
def test_weights_equal_repeated_rows(seed):
    formula, data, options = drawn_study(seed)
    data["w"] = np.random.default_rng(seed).integers(0, 4, len(data))
    options |= {"within": [5], "cuts": [100], "levels": [100]}
    weighted = am.report(formula, data, weights="w", **options)
    repeated = am.report(formula, data.loc[data.index.repeat(data["w"])], **options)
    assert numbers(weighted.to_dict()) == numbers(repeated.to_dict())
    pd.testing.assert_frame_equal(weighted.limits_at([50, 150]), repeated.limits_at([50, 150]))

    def parts(document):
        found = (part for section in document._document.sections for part in section.parts)
        return [p for p in found if isinstance(p, Block) or getattr(p, "style", "") == "answer"]

    assert parts(weighted) == parts(repeated)


def test_a_firm_subgroup_beyond_the_margin_is_an_exception():
    document = am.report(f"{HEIGHT} ~ age + sex", NHANES, acceptable=10)
    verdict, diff = document.verdict, NHANES.eval(HEIGHT)
    assert verdict["overall"] and not verdict["acceptable"]
    rules = [each["where"] for each in verdict["exceptions"] if each["kind"] == "subgroup"]
    assert rules and all(f"'{rule} (fails)'" in said(document, "Subgroups") for rule in rules)
    for rule in rules:
        own = diff[NHANES.eval(re.sub(r"is (\w+)", r"== '\1'", rule))]
        assert own.mean() + 1.96 * own.std() > 10
    (table,) = (
        p
        for s in document._document.sections[4:]
        for p in s.parts
        if "each subgroup," in getattr(p, "title", "")
    )
    (tree,) = (each for each in document._document.pictures if each.name == "subgroups")
    count = int(re.search(r"finds (\d+)", said(document, "Subgroups"))[1])
    panels = tree.draw().axes[1:]
    assert count == len(table.rows) == len(panels)
    assert all([line.get_label() for line in ax.lines].count("Acceptable") == 2 for ax in panels)


def test_a_deep_failure_is_shown_and_a_weak_one_is_not_counted():
    rng = np.random.default_rng(0)
    x = np.repeat(np.arange(16), 60)
    tree = am.coat("diff ~ x", {"diff": x + rng.normal(0, 0.2, 960), "x": x}).fit(ci="widened")
    assert len(Outline(tree, ()).subgroups) == 8
    highest = np.sort(tree.nodes["loa_upper"][tree.nodes["is_leaf"]])[-1]
    inner = tree.nodes["loa_lower"][~tree.nodes["is_leaf"]].min()
    assert any(each.fails for each in Outline(tree, (inner - 9, highest - 0.01)).subgroups)
    half = np.repeat([0, 0.42], 100)
    weak = am.coat("diff ~ g", {"diff": half + np.tile([-1, 1, -0.5, 0.5], 50), "g": half}).fit()
    assert 0.001 < weak.pvalue < 0.05
    assert not any(each.is_firm or each.fails for each in Outline(weak, (-2, 1.9)).subgroups)


def test_the_verdict_covers_every_section_and_pair():
    ref = np.tile(np.linspace(20, 300, 200), 2)
    noise = np.random.default_rng(0).normal(size=(2, 400))
    data = {
        "a": ref + noise[0],
        "b": ref * (1 + 0.04 * noise[1]),
        "ref": ref,
        "site": np.repeat(["x", "y"], 200),
    }
    document = am.report("a + b + ref", data, reference="ref", by="site", acceptable=21)
    assert [(each["section"], each["pair"]) for each in document.verdict["exceptions"]] == [
        ("x", "b - ref"),
        ("y", "b - ref"),
    ]
    assert "For y, b - ref, agreement is not shown" in said(document, "Overview")
    upper = document.limits_at([50, 250], pair="b - ref", section="x")["loa_upper"]
    np.testing.assert_allclose(upper, [1.96 * 2, 1.96 * 10], rtol=0.2)
    with pytest.raises(am.AgreemodError, match="section must be one of 'x', 'y'"):
        document.limits_at(50)
    data["site"] = np.r_[["z"], data["site"][1:]]
    assert am.report("a - ref", data, acceptable=21).verdict["acceptable"]
    assert not am.report("a - ref", data, by="site", acceptable=21).verdict["overall"]
    assert am.report("a - ref", data).verdict is None


def test_bad_rows_that_make_a_trend_are_named_and_the_trend_is_not_asserted():
    rng = np.random.default_rng(1)
    ref = rng.normal(15, 0.5, 100)
    data = {"new": ref + 2 + rng.normal(0, 0.05, 100) + np.r_[np.zeros(90), 3:13], "ref": ref}
    document = am.report("new - ref", data)
    assert "10 rows lie" in said(document, "Result") and "rises" not in said(document, "Result")
    assert "a few outlying rows explain it" in said(document, "Checks")
    assert "loa_regression" not in document.results


def test_a_slip_is_named_by_the_keys_that_paired_it():
    data = study(60).assign(tube=[f"T{k}" for k in range(60)])
    data.loc[40, "a"] += 90
    long = data.melt(["tube", "visit"], ["a", "b"])
    wide = am.from_long(long, value="value", method="variable", match=["tube", "visit"])
    paired = am.match_readings(data[["tube", "a"]], data[["tube", "b"]][::-1], match="tube")
    for frame, name in ((wide[10:], "tube T40 (visit 1)."), (paired, "tube T40.")):
        assert name in am.bland_altman("a - b", frame).fit().cautions["gross_errors"]


def test_an_estimate_keeps_the_decimals_of_the_sd_and_an_absurd_bound_is_not_printed():
    sample = am.BlandAltman([-30.0, 0, 30]).sample
    assert Printer(sample).cells([(-20.4, -2500, 0)]) == ["-20 (unbounded to 0)"]
    assert Printer(sample, 3).cells([(-20.44, -149, 149)]) == ["-20.4 (-149.0 to 149.0)"]
    data = study(60).assign(a=lambda d: d["a"] + 900 * (d.index == 7))
    text = said(am.report("a - b", data), "Result")
    assert (
        "(95% CI unbounded to" in text and "cannot be bounded on that side, because a few" in text
    )


@pytest.mark.parametrize(
    ("formula", "options", "title"),
    [
        ("a - b", {"within": [5], "subject": "who", "replicates": "unpaired"}, "Accuracy"),
        ("a - b", {"cuts": [99], "subject": "who", "replicates": "unpaired"}, "Categories"),
        ("I(a - b)", {"calibration": True}, "Calibration"),
        ("a - b", {"protocol": "iso81060", "unit": "mmHg"}, "Criteria"),
        ("a - b", {"grid": "clarke", "unit": "mmHg"}, "Error grid"),
        ("a + b + age ~ sex", {}, "Subgroups"),
        ("a - b", {"subject": "sex", "time": "visit"}, "Trending"),
    ],
)
def test_an_option_that_cannot_be_served_costs_one_section(tmp_path, formula, options, title):
    document = am.report(formula, study(), **options)
    sentence = f"The section {title} is left out."
    assert sentence in said(document, "Result") and sentence in document.to_dict()["warnings"][-1]
    assert title not in [each.title for each in document._document.sections]
    document.save(tmp_path / "r.docx")
    text = " ".join(each.text for each in docx.Document(tmp_path / "r.docx").paragraphs)
    assert sentence in text and not re.search(r"[a-z]=|--\w", text)


def test_the_page_numbers_its_figures_and_tables_and_names_no_option(tmp_path):
    data = study().assign(a=lambda d: d["b"] + d.index % 7 * 3, id=lambda d: d["who"])
    document = am.report("a - b", data, by="sex")
    document.save(tmp_path / "r.html")
    page = re.sub(
        r'(?s)<style.*?</style>|<img[^>]*>| (class|style|name|lang)="[^"]*"',
        "",
        (tmp_path / "r.html").read_text(),
    )
    body = page.partition("<main>")[2]
    assert "subject='id'" in document.as_text(full=True) and not re.search(r"[a-z]=|--\w", body)
    for kind, tag in (("Figure", "figcaption"), ("Table", "caption")):
        captions = re.findall(f"<{tag}>(.*?)</{tag}>", body.partition("<details")[0])
        assert [each.split(".")[0] for each in captions] == [
            f"{kind} {k + 1}" for k in range(len(captions))
        ]
        assert "sex: M" in captions[-1]


def test_the_result_names_the_worst_category_and_points_scores_to_categories():
    lab = np.r_[[60] * 8, [100] * 92]
    meter = np.r_[[65] * 3, [75] * 5, [100] * 92]
    text = said(am.report("meter - lab", {"meter": meter, "lab": lab}, cuts=[70]), "Result")
    assert "worst where lab is < 70: meter agrees in 3 of those 8 pairs (37.5%)" in text
    scores = {"a": np.tile([1, 2, 3, 4], 10), "b": np.tile([1, 2, 2, 5], 10)}
    assert "category_agreement" in str(am.report("a - b", scores))
    assert "category_agreement" not in str(am.report("a - b", study()))


def test_a_rule_has_brackets_where_or_meets_and():
    site, x = np.tile([*"ABC"], 80), np.arange(240) // 120
    diff = 9 * (site == "C") + 4 * x + np.resize([-1, 1, 0, 0.5, -0.5], 240)
    tree = am.coat("diff ~ site + x", {"diff": diff, "site": site, "x": x}).fit()
    assert (
        tree.describe(2) == "site is A or B" and tree.describe(3) == "(site is A or B) and x <= 0"
    )


def test_a_trend_that_only_pitman_morgan_sees_is_cautioned_where_that_test_is_shown():
    found = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        truth = rng.normal(100, 10, 50)
        data = {"a": truth + rng.normal(0, 5, 50), "b": truth + rng.normal(0, 1, 50)}
        res = am.bland_altman("a - b", data).fit()
        if res.tests["pvalue"]["pitman_morgan"] <= 0.05 < res.checks()["pvalue"]["trend"]:
            found += 1
            assert "unequal_precision" in res.cautions
            assert "less precise" not in str(am.report("a - b", data))
    assert found


@pytest.mark.parametrize(("subjects", "words"), [(100, "the jackknife of"), (101, "errors by")])
def test_many_subjects_get_clustered_errors_that_are_near_the_jackknifes(subjects, words):
    rng = np.random.default_rng(1)
    who, b = np.arange(subjects).repeat(8), rng.lognormal(4, 0.6, 8 * subjects)
    a = b * (1 + 0.03 * rng.normal(size=subjects)[who] + 0.05 * rng.normal(size=len(b)))
    document = am.report("a - b", {"a": a, "b": b, "who": who}, subject="who")
    assert f"likelihood, with {words} subjects" in " ".join(document.as_text(full=True).split())
    model = am.loa_regression("a - b", {"a": a, "b": b}, sd="~ mean")
    refitted = model.fit(method="two_component", cov_type="jackknife", groups=who)
    expected = refitted.predict({"mean": [50]})[["loa_upper_ci_lower", "loa_upper_ci_upper"]]
    found = document.limits_at([50])[expected.columns]
    assert np.ptp(found.to_numpy()) == pytest.approx(np.ptp(expected.to_numpy()), rel=0.1)
