"""Today's methods and commands against those of an earlier commit, in turns within one run.

Run it as `python -m benchmarks.released [COMMIT [methods|status|report|forecast]...]`. The methods' results
must be identical.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median, quantiles

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "a863a07"
ROUNDS = 11
COMMANDS = {"status": "results/quick", "report": "results/quick", "forecast": "flares.csv --at 2014-07-12"}
MEMBERS = """
import hashlib, sys, time
import numpy as np
import model
from model.cost import Observed
from model.spinup import draw_state, spin_up

lattice = model.Hyperdiffusion()
critical = spin_up(lattice)

def problem(seed, bins):
    state = draw_state(lattice, critical, model.Driver(seed))
    energies = lattice.advance(state, model.Driver(100 + seed), 100 * bins).binned(100)
    observed = Observed(energies, np.zeros(bins), 100)
    return model.Problem(lattice, critical, state, model.Driver(200 + seed), observed, model.Driver(300 + seed))

for line in sys.stdin:
    name, seed, bins = line.split()
    asked, began = problem(int(seed), int(bins)), time.process_time()
    analysis = getattr(model, name)().assimilate(asked)
    seconds = time.process_time() - began
    whole = analysis.final.tobytes() + analysis.binned.tobytes() + b"%d" % analysis.evaluations
    print(seconds, hashlib.sha256(whole).hexdigest(), flush=True)
"""


def _environment(tree: Path) -> dict[str, str]:
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    return environment


def _compare(what: str, pairs: list[list[float]]) -> None:
    """A machine's speed drifts, so each time is held against the one taken next to it."""
    low, ratio, high = quantiles(then / now for then, now in pairs)
    then, now = map(median, zip(*pairs, strict=True))
    print(f"| {what} | {then:.2f} s | {now:.2f} s | {ratio:.2f} ({low:.2f} to {high:.2f}) |", flush=True)


def python(tree: Path, folder: Path, *arguments: str) -> tuple[float, float]:
    """Run Python on the code in `tree`, and return its wall and CPU seconds."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=_environment(tree), capture_output=True, text=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(done.stderr)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def methods(trees: list[Path], folder: Path) -> None:
    """Compare the CPU time of members of the paper's experiment, in plain processes."""

    def ask(*words: object) -> list[float]:
        answers = []
        for process in processes:
            print(*words, file=process.stdin, flush=True)
            answers.append(process.stdout.readline().split())
        if len({digest for _, digest in answers}) > 1:
            raise SystemExit(f"{words[0]} gives other results than it did")
        return [float(seconds) for seconds, _ in answers]

    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
        processes = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", MEMBERS], env=_environment(tree), **pipes))
            for tree in trees
        ]
        for name in "Particle", "Progressive":
            ask(name, 0, 20)  # to compile
            _compare(f"a member of `{name.lower()}`", [ask(name, 1 + seed, 100) for seed in range(ROUNDS)])


def commands(trees: list[Path], folder: Path, names: list[str]) -> None:
    """Compare the wall time of commands, on the preset `quick` and a made-up list of 60 days' flares."""
    python(trees[1], folder, "-m", "ensemble", "run", "quick")
    flares = (f"{time.strftime('%F %R', time.gmtime(1.4e9 + 13_000 * n))},{'CCCCCCBM'[n % 8]}2.0" for n in range(400))
    (folder / "flares.csv").write_text("\n".join(["peak,class", *flares]))
    for command in (f"{name} {COMMANDS[name]}" for name in names):
        rounds = [
            [python(tree, folder, "-m", "ensemble", *command.split()) for tree in trees] for _ in range(ROUNDS + 1)
        ]
        for clock, name in enumerate(["wall", "CPU"]):
            _compare(f"`{command.split()[0]}`, {name} time", [[each[clock] for each in pair] for pair in rounds[1:]])


if __name__ == "__main__":
    commit, *parts = sys.argv[1:] or [RELEASE]
    with tempfile.TemporaryDirectory() as scratch:
        (earlier := Path(scratch, "earlier")).mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "x", "-C", earlier], input=archive, check=True)
        if not parts or "methods" in parts:
            methods([earlier, CHECKOUT], Path(scratch))
        if names := [name for name in parts or COMMANDS if name != "methods"]:
            commands([earlier, CHECKOUT], Path(scratch), names)
