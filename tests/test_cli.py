"""solve, resume, verify and info, as a user types them."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import EXAMPLES, command, run_dflow, strict_json

from dflow import Problem
from dflow.cli.main import main
from dflow.data.settings import Settings
from dflow.runs.solve.work import worthwhile_ranks

FIELDS = "status objective method value lower upper gap delivered rounds ranks nodes links demands seconds"
# 3 + 4 can reach d, and 10 are asked for.
NETWORK = "source,target,capacity,cost\na,b,5,1\nb,d,3,1\na,c,4,2\nc,d,6,2\n"
SCRIPT = """
import os, subprocess, sys
from mpi4py import MPI
import dflow

comm, problem = MPI.COMM_WORLD, dflow.read("net.csv", "demands.csv")
try:
    dflow.solve(problem, comm=comm, output="missing/run.h5")
except dflow.InputError:
    result = dflow.solve(problem, comm=comm, tol=1e-6)
assert result.ranks == 2 and abs(result.value - 0.7) < 1e-6 and dflow.verify(result) == []
# A rank's subprocess is no rank, whether or not it inherits the line to the launcher.
words = ["solve", "net.csv", "demands.csv", "--json", "-q", "-n", str(comm.rank + 1)]
done = subprocess.run([sys.executable, "-m", "dflow", *words], close_fds=bool(comm.rank), stdout=subprocess.PIPE)
if outputs := comm.gather(done.stdout.decode()):
    print(*outputs, sep="", end="")
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text(NETWORK)
    (tmp_path / "demands.csv").write_text("source,target,demand\na,d,10\n")
    (tmp_path / "bad.csv").write_text(NETWORK.replace("4", "-4"))
    (tmp_path / "endless.csv").write_text("source,target,capacity\na,d,inf\n")
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.fixture
def dflow(capsys):
    def call(words):
        try:
            code = main(words.split())
        except SystemExit as usage:
            code = usage.code
        return code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("words", "code", "expected"),
    [
        ("net.csv demands.csv", 0, {"status": "solved", "value": 0.7, "nodes": 4, "links": 4, "demands": 1}),
        ("net.csv demands.csv --objective max-flow", 0, {"value": 7, "upper": 7}),
        ("net.csv demands.csv --objective throughput", 0, {"value": 7, "delivered": 0.7}),
        ("net.csv demands.csv --objective min-cost --scale-demands 0.5", 0, {"value": 14, "lower": 14}),
        ("net.csv demands.csv --objective feasible", 3, {"status": "infeasible", "upper": 0.7}),
        ("net.csv demands.csv --objective min-cost", 3, {"status": "infeasible", "lower": None, "upper": None}),
        ("endless.csv demands.csv", 3, {"status": "unbounded", "value": None, "gap": None}),
        ("net.csv demands.csv --max-rounds 0", 4, {"status": "stopped", "rounds": 0}),
        ("net.csv demands.csv --time-limit 0", 4, {"status": "stopped", "rounds": 0}),
    ],
)
def test_exit_codes_and_strict_json(dflow, words, code, expected):
    returned, output, _ = dflow(f"solve {words} --tol 1e-7 --json -o run.h5")
    answer = strict_json(output)
    assert (returned, list(answer)) == (code, FIELDS.split())
    for name, value in expected.items():
        assert answer[name] == (pytest.approx(value, rel=1e-6) if isinstance(value, int | float) else value)
    assert dflow("verify run.h5")[0] == 0
    returned, output, _ = dflow(f"solve {words} --tol 1e-7")
    assert (returned, output.partition(":")[0].lower()) == (code, answer["status"])


def test_stop_resume_tighten_and_verify(dflow, files):
    code, output, _ = dflow("solve net.csv demands.csv --method accelerated --max-rounds 1 -o run.h5")
    assert (code, "dflow resume run.h5" in output) == (4, True)
    stopped = files()["run.h5"]
    code, output, _ = dflow("resume run.h5 -o done.h5")
    assert (code, "b -> d" in output, files()["run.h5"]) == (0, True, stopped)
    code, output, _ = dflow("resume done.h5 --tol 1e-10 --json")
    assert (code, strict_json(output)["value"]) == (0, pytest.approx(0.7, rel=1e-10))
    assert dflow("verify done.h5")[1].startswith("Verified")
    with h5py.File("done.h5", "r+") as file:
        file["summary"].attrs["upper"] = 0.5
    code, output, _ = dflow("verify done.h5")
    assert (code, "upper is given as 0.5" in output) == (1, True)


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("solve net.csv demands.csv -o x.html", "x.html"),
        ("solve net.csv demands.csv -o x.CSV.gz", "x.CSV.gz"),
        ("solve net.csv demands.csv -o x.xlsx", "x.csv"),
        ("failures net.csv demands.csv -o x.html", "x.html"),
    ],
)
def test_a_misleading_output_works_as_ever_and_is_told_what_was_meant(dflow, files, words, meant):
    *start, name = words.split()
    code, _, errors = dflow(words)
    assert code == 0 and f"warning: {name} will be" in errors.splitlines()[0]
    assert files()[name].startswith(b"\x89HDF" if "solve" in words else b"rank,")
    output, _, following = errors.splitlines()[0].partition(" use ")[2].partition(" and then: dflow ")
    code, _, errors = dflow(f"{' '.join(start[:-1])} {output}")
    assert (code, "will be" in errors, dflow(following)[0]) == (0, False, 0)
    assert not files()[meant].startswith(b"\x89HDF")


def test_info(dflow):
    code, output, _ = dflow("info net.csv demands.csv --parts 2")
    rows = dict(line.split(maxsplit=1) for line in output.splitlines())
    assert (code, rows["problem"], rows["capacity"]) == (0, "4 nodes, 4 directed links, 1 demand", "from 3 to 6")
    assert {"memory", "parts", "halo"} <= set(rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve bad.csv demands.csv -o run.h5", "bad.csv, line 4"),
        ("solve absent.csv -o run.h5", "absent.csv"),
        ("solve net.csv -o run.h5", "--gravity"),
        ("solve net.csv demands.csv -o demands.csv", "would replace an input"),
        ("solve net.csv demands.csv -o missing/run.h5", "missing/run.h5: cannot write there"),
        ("solve net.csv demands.csv --tol nan", "tol must be"),
        ("solve net.csv demands.csv --method guess", "unknown method"),
        ("solve net.csv demands.csv --start net.csv", "net.csv: this is not a dflow run file"),
        ("solve net.csv demands.csv -n 0", "number of ranks"),
        ("solve /dev/stdin demands.csv -n 2", "give a file"),
        ("solve net.csv demands.csv --commodity-links /dev/stdin -n 2", "give a file"),
        ("solve net.csv demands.csv --objective best", "invalid choice"),
        ("resume net.csv", "net.csv: this is not a dflow run file"),
        ("verify absent.h5", "absent.h5: cannot read it"),
        ("info net.csv --parts 0", "--parts"),
        ("", "required"),
        ("solve net.csv demands.csv --short_paths", "did you mean --short-paths?"),
        ("solve net.csv demands.csv --tolerance=0.1 -jsno", "did you mean --tol and --json?"),
        ("solve net.csv demands.csv --objective mincost", "did you mean min-cost?"),
        ("report run.h5 --ouptut page.html", "did you mean --output?"),
        ("generate rmf -o made.json --seeds 1", "did you mean --seed?"),
        ("plan net.csv demands.csv -o plan.csv", "dflow export plan.h5 --upgrades plan.csv"),
        ("series net.csv demands.csv -o day.html", "dflow report day.h5 -o day.html"),
        ("slove net.csv", "did you mean solve?"),
    ],
)
def test_bad_input_touches_no_file(dflow, files, words, message):
    before = files()
    code, output, errors = dflow(words)
    assert (code, output, files()) == (2, "", before)
    assert message in errors.splitlines()[-1]


@pytest.mark.parametrize(
    ("words", "ranks", "messages"),
    [
        ("solve bad.csv demands.csv -o run.h5", 3, "bad.csv, line 4"),
        ("solve bad.csv demands.csv -o run.html -n 2", None, "run.html will be a run file|bad.csv, line 4"),
        ("solve net.csv --tol", 2, "expected one argument"),
        ("solve net.csv demands.csv -n 1", 2, "contradicts the launcher"),
    ],
)
def test_one_rank_complains(files, words, ranks, messages):
    before, done = files(), run_dflow(*words.split(), ranks=ranks)
    assert (done.returncode, done.stdout, files()) == (2, "", before)
    assert {done.stderr.count(message) for message in messages.split("|")} == {1}
    assert "Traceback" not in done.stderr


def test_one_rank_answers():
    done = run_dflow("solve", "net.csv", "demands.csv", "--objective", "feasible", "-o", "run.h5", "--json", ranks=2)
    assert (done.returncode, strict_json(done.stdout)["ranks"]) == (3, 2)
    assert run_dflow("--version", ranks=2).stdout.count("dflow") == 1


def test_a_script_under_mpiexec(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    line, environment = command(ranks=2)
    line = [*line[: line.index(sys.executable) + 1], "script.py"]
    done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0 and all("from the columns" in line for line in done.stderr.splitlines())
    assert [strict_json(line)["ranks"] for line in done.stdout.splitlines()] == [1, 2]


def test_start_up_loads_neither_mpi_nor_the_compiler():
    check = "import sys, dflow.cli.solve; sys.exit(bool({'mpi4py', 'numba', 'h5py', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], env=command()[1]).returncode == 0


@pytest.mark.parametrize(
    ("objective", "cores", "ranks"), [("concurrent", 2, 1), ("concurrent", 16, 16), ("min-cost", 2, 2)]
)
def test_ranks_are_started_only_where_they_save_more_than_their_start(objective, cores, ranks):
    ring = np.arange(2500)
    problem = Problem.from_arrays(ring, np.roll(ring, 1), 1, ring, np.roll(ring, 7), 1)
    assert worthwhile_ranks(problem, Settings(objective), cores) == ranks


def test_a_plain_solve_loads_no_library_that_it_can_do_without():
    solve = f"main(['solve', {str(EXAMPLES / 'europe.json')!r}, '--gravity', '-q'])"
    needless = "{'scipy.sparse', 'h5py', 'mpi4py', 'openpyxl', 'pymetis'} & set(sys.modules)"
    check = f"import sys; from dflow.cli.main import main; {solve}; sys.exit(str({needless}))"
    assert subprocess.run([sys.executable, "-c", check], env=command()[1], capture_output=True).stderr == b"set()\n"
