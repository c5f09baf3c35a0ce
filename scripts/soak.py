"""Kills a run at random moments with SIGKILL, and checks after each kill that nothing was lost.

    python -m scripts.soak --kills 100

A chain of resumes for a solve and one for a plan take the kills in turn. They checkpoint as often as they can, so that
many kills land in the middle of a write.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic, sleep

import psutil

import dflow
from dflow.parallel.launch import launch_command
from dflow.results.plan import Plan

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
STARTS = ("plain", "-n", "mpiexec")
KINDS: dict[str, Callable[..., dflow.Result | Plan]] = {
    "solve": partial(dflow.solve, tol=1e-9, trace_every=1),
    "plan": lambda problem, **given: dflow.plan(problem.scaled(2), survive="links", tol=1e-5, **given),
}
_PATIENCE = 300.0


class LossError(Exception):
    """A promise was broken."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise LossError(otherwise)


def command_line(start: str, words: list[str], ranks: int = 2) -> tuple[list[str], dict[str, str]]:
    """`dflow words`, started in one of the three ways."""
    launched, environment = launch_command(ranks, "dflow", words)
    if start == "mpiexec":
        return launched, environment
    return [sys.executable, "-m", "dflow", *words, "-n", str(ranks if start == "-n" else 1)], environment


def processes_on(path: Path) -> list[psutil.Process]:
    """The live processes that were given `path`, whoever their parent is by now."""
    return [found for found in psutil.process_iter(["cmdline"]) if str(path) in (found.info["cmdline"] or ())]


def role(process: psutil.Process) -> str:
    words = process.cmdline()
    if "python" not in Path(words[0]).name:
        return "mpiexec" if "-n" in words else "daemon"
    return "supervisor" if "dflow.cli.supervisor" in words else "rank"


class Soak:
    def __init__(self, folder: Path, seed: int, kind: str = "solve") -> None:
        self.path, self._random = folder / "run.h5", random.Random(seed)
        self._run = partial(KINDS[kind], dflow.read(EXAMPLES / "europe.json", EXAMPLES / "europe-traffic.csv"))
        self._unbroken = self._run()
        self.seen: Counter[str] = Counter()
        self._begin()

    def _begin(self) -> None:
        self._rounds = self._run(output=self.path, max_rounds=1, checkpoint_every=0).rounds

    def kill_once(self, start: str, victim: str | None = None, early: bool = False) -> bool:
        """Whether there was still something to kill. An `early` kill comes during start-up."""
        line, environment = command_line(
            start, ["resume", str(self.path), "--json", "-q"], self._random.choice((2, 2, 3))
        )
        before = self.path.stat().st_mtime_ns
        with subprocess.Popen(line, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                deadline = monotonic() + _PATIENCE
                while not early and self.path.stat().st_mtime_ns == before and run.poll() is None:
                    require(monotonic() < deadline, "the resumed run wrote no checkpoint")
                    sleep(0.01)
                sleep(self._random.uniform(0, 1.5 if early else 0.2))
                require(run.poll() in (None, 0), f"the resumed run failed with {run.returncode}")
                killed = run.poll() is None and self._kill(psutil.Process(run.pid), victim)
                while killed and processes_on(self.path) and monotonic() < deadline:
                    sleep(0.05)
                left = [process.info["cmdline"] for process in processes_on(self.path)] if killed else []
                require(not left, f"under {start}, these outlived the kill of the {killed}: {left}")
            finally:
                for process in processes_on(self.path):
                    with suppress(psutil.Error):
                        process.kill()
        if killed:
            self.seen.update([f"killed under {start}: {killed}", *["during start-up"] * early])
        self._check()
        return bool(killed)

    def _kill(self, top: psutil.Process, victim: str | None) -> str:
        with suppress(psutil.Error, IndexError):
            family = [top, *top.children(recursive=True)]
            chosen = self._random.choice([process for process in family if victim in (None, role(process))])
            name = role(chosen)
            chosen.kill()
            return name
        return ""

    def _check(self) -> None:
        result, leftovers = dflow.load(self.path), len(os.listdir(self.path.parent)) - 1  # noqa: PTH208
        require(not (faults := dflow.verify(result)), f"the checkpoint has faults: {faults}")
        require(result.rounds >= self._rounds, f"the run fell back from round {self._rounds} to {result.rounds}")
        require(leftovers <= 1, f"{leftovers} temporary files have piled up")
        self._rounds = result.rounds
        self.seen["left a half-written file"] += leftovers
        if result.status != "stopped":
            self.finish()
            self._begin()

    def finish(self) -> None:
        result, unbroken = dflow.resume(self.path, checkpoint_every=60), self._unbroken
        assert isinstance(result, dflow.Result | Plan)
        require(result.status == "solved" and not dflow.verify(self.path), "the run did not end in a proved answer")
        apart = abs(result.value / unbroken.value - 1)
        require(apart <= 2 * unbroken.settings.tol, "the answer is not that of the unbroken run")
        require(list(self.path.parent.iterdir()) == [self.path], "a temporary file was left behind")
        self.seen["runs brought to a verified answer"] += 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    arguments = parser.parse_args()
    chance, kills = random.Random(arguments.seed), 0
    with tempfile.TemporaryDirectory(prefix="dflow-soak-") as folder:
        soaks = [Soak(Path(tempfile.mkdtemp(dir=folder)), arguments.seed, kind) for kind in arguments.kinds]
        try:
            while kills < arguments.kills:
                start, early = chance.choices(STARTS, (1, 2, 2))[0], chance.random() < 0.25
                kills += soaks[kills % len(soaks)].kill_once(start, early=early)
                print(f"\r{kills} kills", end="", file=sys.stderr, flush=True)
            for soak in soaks:
                soak.finish()
        except (LossError, dflow.InputError) as error:
            print(f"\nAfter {kills} kills: {error}")
            return 1
    print(f"\n{kills} kills and no loss.")
    for kind, soak in zip(arguments.kinds, soaks, strict=True):
        print(f"{kind}:", *(f"{count:5} {what}" for what, count in sorted(soak.seen.items())), sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
