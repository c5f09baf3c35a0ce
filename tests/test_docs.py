"""The manual's examples run, each page in a scratch folder with a copy of examples/.

Fenced `sh` and `python` blocks run, in order; blocks in any other language do not. A command must exit with 0, unless
its comment says "exits 3" or the like. A block whose fence says `file=NAME` is written to that file.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT

import dflow
from dflow.cli import running
from dflow.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PLANNING = ROOT / "docs/planning.md"
BLOCK = re.compile(r"^```(\w*)(?: +file=(\S+))? *\n(.*?)^```", re.M | re.S)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def run_command(line):
    words = shlex.split(line, comments=True)
    if words[0] == "dflow" and not re.search(r"[|<>&;$*]", " ".join(words)):
        try:
            return main(words[1:])
        except SystemExit as ending:  # as after --help
            return ending.code
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    return subprocess.run(line, shell=True, env={**os.environ, "PATH": path, "PYTHONPATH": str(ROOT)}).returncode


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, file, code = block.groups()
        if file:
            Path(file).write_text(code, "utf-8")
        elif language == "python":
            exec(compile("\n" * text.count("\n", 0, block.start(3)) + code, name, "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if shlex.split(line, comments=True):
                    stated = re.search(r"#.*\bexits (\d+)", line)
                    assert run_command(line) == (int(stated[1]) if stated else 0), line


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "can_start_ranks", lambda: False)  # a command that did would replace this process


@pytest.mark.parametrize("page", [page for page in PAGES if page != PLANNING], ids=lambda page: page.name)
def test_the_examples_run(page, scratch):
    run_page(page.read_text("utf-8"), str(page))


@pytest.mark.parametrize("block", ["sh\ndflow verify missing.h5", "sh\ntrue # exits 3", "python\nassert False"])
def test_a_wrong_example_is_noticed(block, scratch):
    with pytest.raises(AssertionError):
        run_page(f"```{block}\n```\n", "page")


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for file, anchor in LINK.findall(prose(page)):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{file}#{anchor}" if anchor else file


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# What `it` is\n[a](#what-it-is) [b](page.md#what) ![c](gone.png) [d](https://example.org)\n")
    assert list(broken_links(page)) == ["page.md#what", "gone.png"]


def test_the_python_page_names_all_that_is_public():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    members = [name for kind in (dflow.Result, dflow.Problem) for name in (*vars(kind), *kind.__dataclass_fields__)]
    public = {name for name in (*dflow.__all__, *members) if name[0] != "_"} - {"of", "answer", "stored", "KIND"}
    assert [name for name in public if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_planning_page_runs_and_quotes_the_optimum(scratch):
    run_page(text := PLANNING.read_text("utf-8"), str(PLANNING))
    today, plan = dflow.load("today.h5"), dflow.load("plan.h5")
    assert dflow.verify(today) == []
    assert today.prices[[34, 36, 41], 1] == pytest.approx(0.0035, abs=1e-4)
    assert {row.link for row in plan.upgrades[:2]} == {5, 6}
    bought = (f"about {round(plan.value, -1):,.0f} Gbit/s", f"about {plan.upgrades[0].added:.0f} Gbit/s")
    for figure in (f"λ = {today.value:.2f}", f"{100 / today.value:.0f} %", f"{today.value / 1.6:.2f}", *bought):
        assert figure in text
