"""`dflow simulate`, and the other commands on its run files."""

import signal

import pytest
from support import EXAMPLES, run_dflow, strict_json

import dflow
from dflow.cli.main import main

EUROPE = [str(EXAMPLES / name) for name in ("europe.json", "europe-traffic.csv")]


@pytest.fixture
def words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text("source,target,capacity\ns,<a>,2\n<a>,t,2\ns,t,1\n")
    (tmp_path / "demands.csv").write_text("source,target,demand\ns,t,2\n")
    (tmp_path / "events.csv").write_text("round,kind,source,target,value\n500,capacity,<a>,t,0\n")
    return ["simulate", "net.csv", "demands.csv", "--events", "events.csv", "--rounds", "1000", "-o", "run.h5", "-q"]


def test_stop_resume_verify_and_report(words, capsys, tmp_path):
    assert main([*words, "--max-rounds", "400", "--idealized"]) == 4
    text = capsys.readouterr().out
    assert "dflow resume run.h5" in text
    assert "idealized second-order" in text
    assert main(["resume", "run.h5", "--json", "-q"]) == 0
    printed = capsys.readouterr()
    result = strict_json(printed.out)
    assert (result["rounds"], result["injected"], result["backlog_growing"]) == (1000, 2000, True)
    assert result["delivered_total"] + result["queued"] == pytest.approx(2000)
    assert result["peak_queued"] == pytest.approx(500, rel=0.02)
    assert "the backlog is growing, since about round 500" in printed.err
    assert main(["verify", "run.h5"]) == main(["report", "run.h5", "-o", "report.html"]) == 0
    page = (tmp_path / "report.html").read_text()
    assert page.count("round 500: capacity &lt;a&gt; → t becomes 0") == 5
    assert "<a>" not in page


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--method", "accelerated"], "choose from first-order"),
        (["--method", "packets", "--beta", "1.5"], "belongs to second-order"),
        (["--rounds", "-1"], "at least 0"),
        (["-o", "events.csv"], "would replace an input"),
    ],
)
def test_bad_usage(words, capsys, tmp_path, more, cause):
    assert main([*words, *more]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run.h5").exists()


def test_signals_checkpoint_and_stop(tmp_path):
    path, seen = tmp_path / "run.h5", []

    def signal_then_look(now):
        seen.append(dflow.load(path).rounds if seen else now.round)
        signal.raise_signal(signal.SIGUSR1 if len(seen) == 1 else signal.SIGTERM)

    result = dflow.simulate(dflow.read(*EUROPE), rounds=10**9, output=path, callback=signal_then_look, by_sink=True)
    assert (result.status, result.message, result.rounds) == ("stopped", "a signal arrived", 2 * seen[0])
    assert seen[1] == seen[0]
    assert dflow.verify(path) == []


def test_the_example_on_two_ranks():
    events = EXAMPLES / "europe-events.csv"
    done = run_dflow("simulate", *EUROPE, "--events", events, "--rounds", 50, "--by-sink", "--json", "-n", 2)
    together, alone = strict_json(done.stdout), dflow.simulate(dflow.read(*EUROPE), events, 50, by_sink=True)
    assert (done.returncode, together["ranks"]) == (0, 2)
    assert together["queued"] == pytest.approx(alone.queued)
