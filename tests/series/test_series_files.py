"""The command, and its file: resuming, verifying, exporting and reporting."""

import csv
import shutil
from pathlib import Path

import h5py
import pytest
from oracle import random_problem
from support import ROOT, run_dflow, strict_json
from test_series_against_lp import varied

import dflow
from dflow.cli.main import main
from dflow.runs.series import solver

# a reaches c directly (8) or by way of <b> (4), and <b> over its own link alone.
NETWORK = "source,target,capacity\na,c,8\na,<b>,4\n<b>,c,4\n"
DEMANDS = "hour,source,target,demand\n=night,a,c,2\nnoon,a,c,20\nnoon,<b>,c,4\n<eve>,<b>,c,1\n"
WORDS = ["series", "net.csv", "week.csv", "--tol", "1e-6", "-o", "week.h5"]
PERIODS = varied(random_problem(1, links="duplex", demands=14, spread=1), 10)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(NETWORK)
    Path("week.csv").write_text(DEMANDS)


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_command_its_tables_and_the_report(capsys):
    assert main(WORDS) == 0
    assert "3 periods: the worst is noon" in capsys.readouterr().out
    assert main(["verify", "week.h5"]) == 0
    assert main(["export", "week.h5", "--periods", "periods.csv", "--loads", "loads.csv", "--as-demanded"]) == 0
    rows = table("periods.csv")
    assert [(row["period"], row["fits"]) for row in rows] == [("'=night", "True"), ("noon", "False"), ("<eve>", "True")]
    assert [float(row["value"]) for row in rows] == pytest.approx([6, 0.5, 4], rel=1e-5)
    assert sorted(rows[1]["limiting"].split()) == ["0", "2"]
    loads = [float(row["load"]) for row in table("loads.csv") if row["period"] == "noon"]
    assert loads == pytest.approx([16, 4, 8], rel=1e-4)
    assert main(["report", "week.h5", "-o", "report.html"]) == 0
    page = Path("report.html").read_text()
    assert "do not fit in 1 of 3 periods" in page and "&lt;eve&gt;" in page and "<eve>" not in page
    assert main(["export", "week.h5", "--paths", "paths.csv"]) == main([*WORDS[:-1], "week.csv"]) == 2


@pytest.mark.parametrize(("loads", "cause"), [("./both.csv", "the same file"), ("loads.xlsx", "written as CSV")])
def test_no_table_is_written_unless_all_can_be(loads, cause):
    with pytest.raises(dflow.InputError, match=cause):
        dflow.series(dflow.read_periods("net.csv", "week.csv")).export(periods="both.csv", loads=loads)
    assert not Path("both.csv").exists()


def test_max_flow_takes_the_commodities_of_one_pair_as_a_solve_does():
    Path("week.csv").write_text("hour,commodity,source,target,demand\n1,oil,a,c,2\n1,gas,a,c,3\n2,gas,a,c,1\n")
    series = dflow.series(dflow.read_periods("net.csv", "week.csv"), "max-flow")
    assert [(row.demand, row.value) for row in series.periods] == [(5, pytest.approx(12)), (1, pytest.approx(12))]
    assert dflow.verify(series) == []


@pytest.mark.parametrize("call", [dflow.series, dflow.failures])
@pytest.mark.parametrize("asked", [{"objective": "min-cost"}, {"ecmp": True}])
def test_assumed_costs_are_warned_of_where_they_count(call, asked):
    with pytest.warns(dflow.InputWarning, match="every link costs 1"):
        call(dflow.read_periods("net.csv", "week.csv")["=night"], **asked)


def test_a_file_for_each_period_under_a_launcher():
    for name, amount in (("tue", 3), ("mon", 24)):
        Path(f"{name}.csv").write_text(f"source,target,demand\na,c,{amount}\n")
    done = run_dflow("series", "net.csv", "tue.csv", "mon.csv", "--objective", "feasible", "--json", "-n", 2)
    assert done.returncode == 3, done.stderr
    answer = strict_json(done.stdout)
    assert [(row["period"], row["status"]) for row in answer["periods"]] == [("tue", "solved"), ("mon", "infeasible")]
    assert (answer["status"], answer["worst"], answer["ranks"]) == ("infeasible", "mon", 2)


def test_an_interrupted_series_redoes_nothing(monkeypatch, two_ranks):
    first = dflow.series(PERIODS, output="week.h5", callback=lambda progress: progress.done == 4)
    assert [row.status for row in first.periods] == ["solved"] * 4 + ["stopped"] * 6 and dflow.verify("week.h5") == []
    assert dflow.resume("week.h5", ranks=two_ranks, output="two.h5").status == "solved" and not dflow.verify("two.h5")
    whole, seen, settle = dflow.series(PERIODS), [], solver.PeriodSolver.settle
    monkeypatch.setattr(solver.PeriodSolver, "settle", lambda self, place: seen.append(place) or settle(self, place))
    assert dflow.resume("week.h5").periods == whole.periods and seen == list(range(4, 10))


def test_a_tighter_tolerance_keeps_the_bounds_until_it_has_better():
    loose = dflow.series(PERIODS, tol=0.05, output="week.h5")
    halted = dflow.resume("week.h5", 1e-5, time_limit=0)
    assert halted.status == "stopped" and [row.lower for row in halted.periods] == [row.lower for row in loose.periods]
    assert dflow.verify("week.h5") == []
    assert max(row.gap for row in dflow.resume("week.h5").periods) <= 1e-5 and dflow.verify("week.h5") == []


def test_a_time_limit_leaves_a_series_to_report_and_to_finish(capsys):
    assert main([*WORDS, "--time-limit", "0", "--json"]) == 4
    assert [row["value"] for row in strict_json(capsys.readouterr().out)["periods"]] == [None] * 3
    assert main(["report", "week.h5", "-o", "report.html"]) == 0 and "Not finished" in Path("report.html").read_text()
    assert main(["resume", "week.h5"]) == main(["verify", "week.h5"]) == 0


@pytest.mark.parametrize(
    ("array", "factor", "fault"),
    [
        ("series/rows/upper", 0.9, "upper is given as"),
        ("series/rows/delivered", 1.01, "period"),
        ("series/amounts", 1.01, "period"),
        ("series/proofs/amount", 0.99, "not conserved"),
        ("series/proofs/price", 0, "upper is given as"),
        ("series/proofs/link", 1000, "damaged"),
        ("series/proofs/counts", 2, "damaged"),
        ("problem/capacity", 0.99, "more than its capacity"),
    ],
)
def test_an_altered_file_is_found_out(array, factor, fault):
    dflow.series(PERIODS, output="week.h5")
    with h5py.File("week.h5", "r+") as file:
        file[array][...] = file[array][...] * factor
    assert any(fault in found for found in dflow.verify("week.h5"))


def test_flows_beyond_the_limit_on_size_are_not_vouched_for(monkeypatch):
    monkeypatch.setattr(solver, "_ENTRIES_KEPT", 0)
    series = dflow.series(varied(random_problem(1, links="duplex", demands=2, spread=1), 2), "throughput")
    assert series.status == "solved" and "flow was not kept" in dflow.verify(series)[0]


def test_the_stored_sample_opens_and_carries_on():
    """It is the series of NETWORK and DEMANDS, stopped after two periods."""
    sample = shutil.copy(ROOT / "tests" / "data" / "series.h5", ".")
    assert [row.status for row in dflow.load(sample).periods] == ["solved", "solved", "stopped"]
    assert dflow.verify(sample) == []
    assert [row.value for row in dflow.resume(sample).periods] == pytest.approx([6, 0.5, 4], rel=1e-5)


@pytest.mark.parametrize("tuesday", ["2 Gbps", "2"])
def test_only_a_period_without_a_unit_is_warned_of(tuesday):
    Path("net.csv").write_text("source,target,capacity\na,b,400 Mbps\n")
    Path("mon.csv").write_text("source,target,demand\na,b,1 Gbps\n")
    Path("tue.csv").write_text(f"source,target,demand\na,b,{tuesday}\n")
    periods = dflow.read_periods("net.csv", "mon.csv", "tue.csv")
    assert periods.amounts.tolist() == [[1000], [2000]]
    expected = "the demands of 'tue' state no unit, and are taken to be in Gbps like the other periods'"
    assert list(periods.problem.warnings) == [expected] * (tuesday == "2")


def test_parallel_links_that_limit_are_told_apart(capsys):
    Path("net.csv").write_text("source,target,capacity\na,<b>,4\nc,<b>,1\n<b>,c,1\n")
    assert main([*WORDS, "--links", "duplex"]) == 0
    said = capsys.readouterr().out
    assert "c <-> <b> (link 1)" in said and "<b> <-> c (link 2)" in said
