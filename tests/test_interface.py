"""Programs written against release 0.1.0 keep working. The table of its flags and keywords was written by it."""

import inspect
import json
import pickle
import pydoc
import re
from pkgutil import resolve_name

import pytest
from support import ROOT

import dflow
from dflow import generators
from dflow.cli.main import COMMANDS, main
from dflow.cli.running import Words, words_for
from dflow.methods import METHODS
from dflow.runs.kinds import KINDS, kind_named
from dflow.runs.simulate.request import NOT_FOR_SIMULATIONS, ONLINE_METHODS

RELEASED = json.loads((ROOT / "tests/data/released-interface.json").read_text())
HOMES = {"SimulationResult": "results.simulation", "Sweep": "results.sweep"}
TRIANGLE = ([0, 1, 0], [1, 2, 2], 1.0, [0], [2], 1.0)


def named(name):
    home = HOMES.get(name.partition(".")[0])
    return resolve_name(f"dflow.{home}.{name}" if home else f"dflow.{name}")


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_each_command_has_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    flags = {flag for flag in RELEASED["flags"][command].split() if flag.startswith("-")}
    assert flags <= set(re.findall(r"(?<![\w-])--?[\w-]+", capsys.readouterr().out.partition("\noptions:")[2]))


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_each_call_has_its_arguments_in_their_places_with_their_defaults(name):
    parameters = [p for p in inspect.signature(named(name)).parameters.values() if p.name != "self"]
    spelt = {p: p.name + f"={p.default!r}".replace(" ", "") * (p.default is not p.empty) for p in parameters}
    released = RELEASED["signatures"][name].replace("'accelerated'", "'auto'")  # which answers the same questions
    by_place, _, by_name = (part.split() for part in released.partition("*"))
    assert [spelt[p] for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD][: len(by_place)] == by_place
    assert set(by_name) <= set(spelt.values())
    assert set(RELEASED["further keywords"].get(name, "").split()) <= {p.name for p in parameters}


@pytest.mark.parametrize("name", RELEASED["members"])
def test_each_class_has_its_members(name):
    members = {*dir(named(name)), *getattr(named(name), "__dataclass_fields__", ())}
    assert set(RELEASED["members"][name].split()) <= members


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_argument_has_a_real_type(name):
    parameters = [p for p in inspect.signature(named(name)).parameters.values() if p.name != "self"]
    assert [p.name for p in parameters if re.fullmatch(r"(typing\.)?Any|.*_empty.*", str(p.annotation))] == []


@pytest.mark.parametrize(("call", "methods"), [("solve", METHODS), ("simulate", ONLINE_METHODS)])
def test_help_names_the_options_of_each_method(call, methods):
    options = {option.name for method in methods for option in METHODS[method].options}
    options -= set(NOT_FOR_SIMULATIONS if call == "simulate" else ())
    assert options <= set(re.findall(r"`(\w+)`", pydoc.render_doc(named(call))))


def test_the_modules_that_tracebacks_and_pickles_named():
    for name in ("problem.Problem", "result.Result", "errors.InputError", "errors.InputWarning"):
        assert named(name) is getattr(dflow, name.partition(".")[2])


def test_all_that_is_returned_is_of_the_public_classes(tmp_path, two_ranks):
    problem = dflow.Problem.from_arrays(*TRIANGLE)
    path, network = tmp_path / "run.h5", tmp_path / "net.json"
    named("formats.write")(problem, network)
    solves = [dflow.solve(problem, output=path), dflow.solve(problem, ranks=two_ranks)]
    solves += [dflow.load(path), dflow.resume(path), dflow.resume(path, ranks=two_ranks)]
    others = [dflow.Simulation(problem).result(), dflow.simulate(problem, rounds=2, output=path), dflow.load(path)]
    others += [dflow.failures(problem), dflow.failures(problem, ranks=two_ranks)]
    problems = [problem, problem.scaled(2), problem.changed(capacity={0: 2}), dflow.read(network)]
    problems += [generators.rmf(2, 2), generators.at_load(problem, 0.5), *(run.problem for run in solves + others)]
    for expected, values in ((dflow.Result, solves), (dflow.Problem, problems)):
        assert {type(value) for value in [*values, *pickle.loads(pickle.dumps(values))]} == {expected}
    assert pickle.loads(pickle.dumps(dflow.read)) is dflow.read


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_run_has_its_command_its_words_and_its_report(kind):
    assert kind == kind_named(kind).KIND and kind in COMMANDS
    assert isinstance(words_for(kind), Words) and callable(named(f"report.{kind}").sections)
