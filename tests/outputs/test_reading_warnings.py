"""A page is often all that its reader sees, so it must say what reading assumed."""

from pathlib import Path

import pytest

from dflow.cli.main import main


@pytest.mark.parametrize(
    ("command", "reads_costs"),
    [
        ("solve", False),
        ("solve --objective min-cost", True),
        ("failures --objective min-cost", True),
        ("series", False),
        ("plan", False),
        ("routes", True),
        ("simulate --rounds 2", False),
    ],
)
def test_every_kind_of_page_repeats_them_once(command, reads_costs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text("source,target,capacity\na,b,4 Gbps\na,c,1 Gbps\nc,b,1 Gbps\n")
    Path("day.csv").write_text("source,target,demand\na,b,2\nc,b,1\n")
    assert main([*command.split(), "net.csv", "day.csv", "-o", "run.h5"]) == 0
    assert main(["report", "run.h5", "-o", "page.html"]) == 0
    page = Path("page.html").read_text("utf-8")
    assert page.count("the demands state no unit") == page.count("Warning: the demands state no unit") == 1
    assert page.count("Warning: no costs were read") == reads_costs
