"""Every example in the manual runs, in order, in a folder that holds the starter files."""

import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import PYVAL, ROOT

import pyval

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path):
    text, python = page.read_text(), []
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    path = f"{PYVAL.parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "MPLBACKEND": "agg"}}
    for kind, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "sh":
            assert subprocess.call(["sh", "-ec", code], **options) == 0, code
        elif kind == "toml":
            (tmp_path / "page.toml").write_text(code)
            results = pyval.price_book(pyval.load_book(tmp_path / "page.toml"))
            assert {result.status for result in results} == {"ok"}
        elif kind == "python":
            python.append(code)
    assert subprocess.call([sys.executable, "-c", "\n".join(python)], **options) == 0
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_the_garch_example_agrees_with_nested_monte_carlo():
    found = runpy.run_path(str(ROOT / "examples/garch.py"))
    assert found["process"].price == pytest.approx(
        found["asian_call"](found["scenarios"]).mean(), rel=0.02
    )
    assert pyval.l2_error(found["values"][:50], found["nested"]) < found["process"].doob_bound
