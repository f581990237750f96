import os
import re
import subprocess
import sys

PART = "from model.kernels.compiler import {0}\n\n@{0}\ndef part():\n    return {1}\n"
WHOLE = (
    "from model.kernels.compiler import kernel\nfrom parts import part\n\n@kernel\ndef whole():\n    return part()\n"
)


def test_a_cached_kernel_follows_a_change_in_another_file(tmp_path):
    """numba's own cache looks only at the kernel's file, and would go on returning the old value."""
    (tmp_path / "wholes.py").write_text(WHOLE)
    command = [sys.executable, "-B", "-c", "import wholes; print(wholes.whole())"]
    environment = os.environ | {"FLAREPILE_CACHE": str(tmp_path / "cache")}
    for decorator, value in ("inlined", 1), ("inlined", 2), ("kernel", 3), ("kernel", 4):
        (tmp_path / "parts.py").write_text(PART.format(decorator, value))
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == value
    assert list(tmp_path.glob("cache/kernels/**/*.nbc"))


FACTORY = """
from model.kernels.compiler import inlined, kernel

@inlined
def one():
    return 1

@inlined
def two():
    return 2

def build(first, second):
    def loop(rounds):
        total = 10 * first() + second()
        for _ in range(rounds):
            {too long to be inlined, as the time loop is}
        return total
    return kernel(loop)

loop_12, loop_21, loop_22 = build(one, two), build(two, one), build(two, two)

@kernel
def caller(rounds):
    return loop_22(rounds) + loop_22(2 * rounds)
""".replace("{too long to be inlined, as the time loop is}", "total = (total * total + rounds) % 1000003; " * 100)


def python(code, folder):
    environment = os.environ | {"FLAREPILE_CACHE": str(folder / "cache"), "PYTHONHASHSEED": "0"}
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment, text=True, timeout=300)


def test_kernels_from_one_factory_stay_apart_when_separate_processes_cached_them(tmp_path):
    """numba tells them apart by a counter, which is the same in each process. A caller got the first one loaded."""
    (tmp_path / "factory.py").write_text(FACTORY)
    right = {"loop_12": 12, "loop_21": 21, "loop_22": 22, "caller": 44}
    for order in *zip(right), list(right), list(right)[::-1], ["loop_21", "caller"]:
        found = python(f"import factory; print(*(getattr(factory, name)(0) for name in {order}))", tmp_path)
        assert list(map(int, found.split())) == [right[name] for name in order]


def test_the_lattices_keep_their_own_symbols_and_runs_in_a_cache_that_several_processes_filled(tmp_path):
    def energies(*names):
        steps = f"""
import numpy as np, model
state = np.random.default_rng(0).random((16, 16)) * 20
for name in {names}:
    print(getattr(model, name)(size=16).advance(state, model.Driver(1), 100).energies.sum())"""
        return dict(zip(names, map(float, python(steps, tmp_path).split()), strict=True))

    alone = energies("LuHamilton") | energies("Deterministic")
    assert energies("Deterministic", "LuHamilton") == energies("LuHamilton", "Deterministic") == alone
    first, second = (
        set(re.findall(rb"_ZN5model8lattices4loop10build_loop\w+", file.read_bytes()))
        for file in tmp_path.glob("cache/kernels/**/loop.*.nbc")
    )
    assert first
    assert not first & second
