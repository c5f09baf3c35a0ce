"""The script that reproduces the papers, and the page that it keeps."""

import re

import numpy as np
from support import ROOT

from scripts.reproduce.__main__ import EXPERIMENTS, main
from scripts.reproduce.running import settled_at


def test_a_quick_run_refreshes_every_table_and_figure_of_the_page(tmp_path, capsys):
    blocks = re.compile(r"(<!-- table \S+ -->\n).*?(<!-- end -->)", re.DOTALL)
    blank, page = blocks.sub(r"\1\2", (ROOT / "docs/papers.md").read_text("utf-8")), tmp_path / "papers.md"
    page.write_text(blank, "utf-8")
    assert main(["--quick", "--page", str(page)]) == 0
    text, printed = page.read_text("utf-8"), capsys.readouterr()
    assert blocks.sub(r"\1\2", text) == blank and printed.err == ""
    assert text.count("| --- |") == printed.out.count("| --- |") == len(EXPERIMENTS)
    drawn = {f"figures/{path.name}" for path in (tmp_path / "figures").iterdir()}
    assert drawn == set(re.findall(r"figures/\S+\.png", text))
    assert all((ROOT / "docs" / name).is_file() for name in drawn)


def test_an_error_that_comes_back_has_not_settled():
    rounds, error = np.array([10, 20, 30, 40]), np.array([0.5, 0.01, 0.2, 0.05])
    assert [settled_at(rounds, error, tol) for tol in (1, 0.1, 0.02)] == [10, 40, None]
