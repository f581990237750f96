"""Today's methods and commands against those of an earlier commit, in turns within one run.

Run it as `python -m benchmarks.released [COMMIT [methods|commands]...]`. The methods' results must be identical.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "a863a07"
ROUNDS = 3
MEMBERS = """
import hashlib, json, time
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

found = {}
for method in model.Particle(), model.Progressive():
    method.assimilate(problem(0, 20))  # to compile
    problems, began = [problem(seed, 100) for seed in (1, 2)], time.process_time()
    analyses = [method.assimilate(each) for each in problems]
    seconds = (time.process_time() - began) / len(problems)
    whole = b"".join(each.final.tobytes() + each.binned.tobytes() + b"%d" % each.evaluations for each in analyses)
    found[method.name] = seconds, hashlib.sha256(whole).hexdigest()
print(json.dumps(found))
"""


def python(tree: Path, folder: Path, *arguments: str) -> tuple[str, float, float]:
    """Run Python on the code in `tree`. Return its output, and its wall and CPU seconds."""
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout, wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def methods(trees: list[Path], folder: Path) -> None:
    """Compare the CPU time of a member of the paper's experiment."""
    rounds = [[json.loads(python(tree, folder, "-c", MEMBERS)[0]) for tree in trees] for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        if len({found[name][1] for pair in rounds for found in pair}) > 1:
            raise SystemExit(f"{name} gives other results than it did")
        then, now = (median(pair[side][name][0] for pair in rounds) for side in (0, 1))
        print(f"{name}: {then:.2f} s a member then, {now:.2f} s now: {then / now:.2f} times as fast", flush=True)


def commands(trees: list[Path], folder: Path) -> None:
    """Compare the wall time of commands, on the preset `quick` and a made-up list of 60 days' flares."""
    python(trees[1], folder, "-m", "ensemble", "run", "quick")
    flares = (f"{time.strftime('%F %R', time.gmtime(1.4e9 + 13_000 * n))},{'CCCCCCBM'[n % 8]}2.0" for n in range(400))
    (folder / "flares.csv").write_text("\n".join(["peak,class", *flares]))
    for command in "status results/quick", "report results/quick", "forecast flares.csv --at 2014-07-12":
        rounds = [
            [python(tree, folder, "-m", "ensemble", *command.split())[1:] for tree in trees] for _ in range(ROUNDS + 1)
        ]
        for clock, name in enumerate(["wall", "CPU"]):
            then, now = (median(pair[side][clock] for pair in rounds[1:]) for side in (0, 1))
            print(f"{command}, {name}: {then:.2f} s then, {now:.2f} s now: {then / now:.2f} times as fast", flush=True)


if __name__ == "__main__":
    commit, *parts = sys.argv[1:] or [RELEASE]
    with tempfile.TemporaryDirectory() as scratch:
        (earlier := Path(scratch, "earlier")).mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "x", "-C", earlier], input=archive, check=True)
        for part in parts or ["methods", "commands"]:
            {"methods": methods, "commands": commands}[part]([earlier, CHECKOUT], Path(scratch))
