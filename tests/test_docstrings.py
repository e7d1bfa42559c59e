"""Docstrings are written out in the source, where an editor reads them, and their copies agree.

shared_parameters.txt has the wording of the parameters that mean the same everywhere.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest

import agreemod as am
from tests.support import ANALYSES, ROOT, fit, study


def entries(section):
    found = re.finditer(r"^(\S[^:\n]*?)( :.*)?(\n    .*)*$", section, re.MULTILINE)
    return {name.strip("*"): each[0] for each in found for name in each[1].split(", ")}


def parameters(docstring):
    section = re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", docstring or "", re.M | re.S)
    return entries(section[1]) if section else {}


def written_docstrings():
    for path in sorted((ROOT / "agreemod").rglob("*.py")):
        for top in ast.parse(path.read_text(encoding="utf-8")).body:
            for node in [top, *(top.body if isinstance(top, ast.ClassDef) else [])]:
                if isinstance(node, ast.ClassDef | ast.FunctionDef):
                    name = top.name if node is top else f"{top.name}.{node.name}"
                    yield name, ast.get_docstring(node)


WRITTEN = {name: text for name, text in written_docstrings() if text and ">>>" in text}
SHARED = entries(Path(__file__).with_name("shared_parameters.txt").read_text(encoding="utf-8"))
# The functions that say something more exact about a shared parameter.
MORE_EXACT = {
    "formula": "Deming.from_formula PassingBablok.from_formula GrubbsVariances.from_formula "
    "CategoryAgreement.from_formula ICC.from_formula LoARegression.from_formula "
    "CompareMethods.from_formula report BATest.from_formula "
    "AgreementTree.from_formula",
    "data": "from_long from_replicates",
    "first": "CategoryAgreement CCC match_readings ComparisonResults.pair",
    "second": "CategoryAgreement CCC match_readings ComparisonResults.pair",
    "reference": "Deming PassingBablok CompareMethods CompareMethods.from_formula report",
    "scale": "LineResults.bias_at LoARegression LoARegression.from_formula CompareMethods "
    "CompareMethods.from_formula report ConcordanceRate "
    "ConcordanceRate.from_formula",
    "weights": "report",
    "subject": "Deming Deming.from_formula from_replicates BlandAltman "
    "BlandAltman.from_formula CompareMethods CompareMethods.from_formula report "
    "BATest BATest.from_formula AgreementTree AgreementTree.from_formula "
    "ConcordanceRate ConcordanceRate.from_formula",
    "replicates": "Deming Deming.from_formula CompareMethods CompareMethods.from_formula report",
    "pair": "Report.limits_at",
    "coverage": "BradleyBlackwoodResults.plot ICCResults.limits_with_mean ReferenceBand.fit "
    "TDI.fit CompareMethods.fit report",
    "alpha": "ComparisonResults.contrasts AgreementTree.fit",
    "n_resamples": "ConcordanceRate.fit",
    "rng": "report AgreementTree.fit ConcordanceRate.fit",
    "ax": "Stability.plot",
    "x": "AccuracyResults.by_level RegressionResults.plot BlandAltmanResults.by_level "
    "BlandAltmanResults.checks BlandAltmanResults.plot_checks "
    "BlandAltmanResults.plot ComparisonResults.plot BATestResults.plot "
    "TreeResults.plot",
    "unit": "Results.plot DeviceCriteria DeviceCriteria.from_formula ErrorGrid "
    "ErrorGrid.from_formula report",
}


@pytest.mark.parametrize("parameter", SHARED)
def test_the_copies_of_a_shared_parameter_agree(parameter):
    own = {name: parameters(text).get(parameter) for name, text in WRITTEN.items()}
    differing = {name for name, entry in own.items() if entry not in (None, SHARED[parameter])}
    assert differing == set(MORE_EXACT.get(parameter, "").split())


def assert_written_out(thing, name):
    assert inspect.getdoc(thing) == WRITTEN[name]
    assert set(inspect.signature(thing).parameters) - {"self"} == set(parameters(WRITTEN[name]))
    assert ">>> import agreemod as am\n" in WRITTEN[name]


@pytest.mark.parametrize("case", ANALYSES)
def test_an_analysis_describes_every_parameter_in_its_source(case):
    function, results = getattr(am, case), type(fit(case, study()))
    model = function.__self__
    assert_written_out(function, f"{model.__name__}.from_formula")
    assert_written_out(model, model.__name__)
    assert "It is Python code" in " ".join(parameters(inspect.getdoc(function))["formula"].split())
    for name, method in [("fit", model.fit), *inspect.getmembers(results, inspect.isfunction)]:
        if not name.startswith("_") and ":meta private:" not in method.__doc__:
            assert_written_out(method, method.__qualname__)
    assert "Any" not in str(inspect.signature(function))


def test_the_other_functions_describe_theirs():
    modules = am, am.simulation, am.datasets
    named = {
        name: getattr(each, name) for each in modules for name in {*each.__all__} - {*ANALYSES}
    }
    functions = {name: each for name, each in named.items() if inspect.isfunction(each)}
    assert len(functions) > 10
    for name, function in functions.items():
        assert_written_out(function, name)
