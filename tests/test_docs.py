"""The code in the README, the manual and examples/ runs."""

import ast
import json
import re
import runpy
import shlex

import pytest

import agreemod as am
from agreemod.cli import main
from tests.support import ANALYSES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def runnable(page):
    """The Python blocks and the agreemod commands of a page, in order."""
    blocks = re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )
    return [
        (kind, code) for kind, code in blocks if kind == "python" or code.startswith("agreemod")
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name
)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for kind, code in runnable(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            assert all(main(shlex.split(line)[1:]) == 0 for line in code.splitlines())
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert "loa_upper" in printed or "ICC" in printed or "Upper limit" in printed
    if script.name == "quickstart.py":
        summary = printed.split("\nThe picture")[0]
        assert summary in PAGES[0].read_text(encoding="utf-8")
        assert (tmp_path / "quickstart.png").stat().st_size > 10_000


def test_the_readmes_command(tmp_path, monkeypatch):
    (line,) = re.findall(r"^\.venv/bin/agreemod .*", PAGES[0].read_text(encoding="utf-8"), re.M)
    _, file, *arguments = shlex.split(line)
    monkeypatch.chdir(tmp_path)
    assert main([str(ROOT / file), *arguments]) == 0
    assert "shown to be acceptable" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_notebook_is_stored_without_output():
    notebook = json.loads((ROOT / "examples" / "study.ipynb").read_text(encoding="utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert code and not any(cell["outputs"] or cell["execution_count"] for cell in code)


def test_the_manual_is_short_and_has_a_page_for_each_analysis():
    api = sorted((ROOT / "docs" / "api").glob("*.md"))
    texts = [page.read_text(encoding="utf-8") for page in [*PAGES, *api]]
    assert sum(len(text.split()) for text in texts) < 23_000
    assert set(ANALYSES) <= {page.stem for page in api}
    documented = set(re.findall(r":: agreemod\.(\w+)", "".join(texts)))
    assert set(am.__all__) <= documented


def test_the_citation_has_this_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {am.__version__}\n" in citation


def test_the_scripts_behind_the_manuals_figures_import_what_exists():
    scripts = [*ROOT.glob("validation/*.py"), *ROOT.glob("benchmarks/*.py")]
    nodes = (node for path in scripts for node in ast.walk(ast.parse(path.read_bytes())))
    imports = [k for k in nodes if isinstance(k, ast.ImportFrom) and "agreemod" in k.module]
    assert imports
    for each in imports:
        exec(ast.unparse(each), {})
