"""What is packed for a controller makes the same classes in a process that has none of the user's files."""

import json
import pickle
import shutil
import subprocess
import sys

import pytest

import ensemble
import model
from ensemble.own.shipment import Shipment, unpacked
from model.methods import FreeRun
from tests.ensemble.own.conftest import HELPER, METHODS, PILE, RULES

CELLS = [
    "from __future__ import annotations\nimport functools\nimport numba\nimport numpy as np\nimport scipy.ndimage\n"
    "import model\nfrom rules import Heap\nimport topplings as moves\nfrom numpy import sqrt as root",
    "open('ran', 'a').write('x')\nstate = open('ran')\nGAIN, WEIGHTS = len(state.read()) / 4, np.arange(3.0)",
    "def twice(x):\n    return 3 * x",
    "@numba.njit\ndef twice(x):\n    return 2 * x  # kept\n\nhalf = lambda x: x / 2\nthird = functools.partial(half)",
    "class Base(Heap):\n    def first_guess(self, driver) -> Unknown:\n"
    "        state = np.full((8, 8), third(twice(GAIN)) * root(moves.GRAINS) + WEIGHTS.sum())\n"
    "        return scipy.ndimage.minimum_filter(state, 2)",
    "class Mine(Base):\n    kind: str = 'old'",
    "class Mine(Base):\n    kind: str = 'mine'\n    capacity: int = 5",
    "GAIN *= 2",
    "from ensemble.own.shipment import Shipment\nshipment = Shipment([Mine(size=8)])\n"
    "open('../packed', 'wb').write(shipment.packed())\nshipment.check_python((3, 99))",
]
NOTEBOOK = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
for cell in json.load(sys.stdin):
    InteractiveShell.instance().run_cell(cell, store_history=True).raise_error()
"""


def first_guess_from(packed):
    with unpacked(packed):
        lattice = ensemble.Experiment(model={"kind": "mine", "size": 8}, methods=[]).model
    return lattice.capacity, lattice.first_guess(None)[2, 2]


@pytest.mark.parametrize("kind", ["script", "notebook"])
def test_a_scripts_classes_go_as_source_without_the_rest_of_it(mine, kind, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(mine))
    (mine / "script.py").write_text("\n".join(CELLS))
    words = ["script.py"] if kind == "script" else ["-c", NOTEBOOK]
    subprocess.run([sys.executable, *words], cwd=mine, input=json.dumps(CELLS).encode(), check=True)
    assert (mine / "ran").read_text() == "x"
    shutil.rmtree(mine)
    packed = (mine.parent / "packed").read_bytes()
    files = json.loads(packed)["lattice mine"]["files"]
    assert set(files) == {"script_classes.py", "rules.py", "topplings.py"}
    assert "return 2 * x  # kept" in files["script_classes.py"]
    assert first_guess_from(packed) == (5, 0.5 * 2 + 3)


def test_a_scripts_rule_goes_as_source(mine):
    (mine / "script.py").write_text(PILE + CELLS[-1].replace("Mine", "Pile"))
    subprocess.run([sys.executable, "script.py"], cwd=mine, check=True)
    files = json.loads((mine.parent / "packed").read_bytes())["lattice pile"]["files"]
    assert set(files) == {"script_classes.py", "shares.py"}


def test_a_class_without_source_goes_as_bytecode_but_only_to_the_same_python(mine):
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            "\n".join(CELLS)
            .replace("@numba.njit", "")
            .replace("state = open('ran')", "")
            .replace("state.read()", "'x'"),
        ],
        cwd=mine,
        capture_output=True,
        text=True,
    )
    assert "does not run on Python 3.99 there. Put it in a file" in done.stderr
    shutil.rmtree(mine)
    assert first_guess_from((mine.parent / "packed").read_bytes()) == (5, 0.5 * 2 + 3)


@pytest.fixture
def imported(mine, monkeypatch):
    """The user's modules, imported in the usual way."""
    monkeypatch.syspath_prepend(mine)
    yield __import__("rules").Heap, __import__("methods").Raised
    for name in "rules", "methods", "topplings":
        del sys.modules[name]


def higher(heap, raised):
    class Higher(raised):
        name: str = "higher"

        def assimilate(self, problem):
            assert isinstance(problem.lattice, heap)
            return super().assimilate(problem)

    return Higher()


def test_imported_modules_go_to_workers_that_cannot_import_them(imported, client, tmp_path):
    heap, raised = imported
    assert not any(client.run(lambda: any("mine" in each for each in sys.path)).values())
    twin = {"model": heap(size=8), "methods": [raised(), higher(heap, raised)], "observations": {"count": 1}}
    results = ensemble.run(twin | {"drivers": {"count": 1}}, "out", client=client)
    assert set(results.table("runs")["method"]) == {"dns", "raised", "higher"}
    copies = {path.name: path.read_text() for path in tmp_path.glob("out/code/*/*")}
    assert copies.items() >= {"rules.py": RULES, "methods.py": METHODS, "topplings.py": HELPER}.items()


def test_a_module_that_has_changed_since_its_import_is_not_submitted(imported, mine):
    assert Shipment([imported[0]()]).packed()
    (mine / "topplings.py").write_text(HELPER.replace("4.0", "5.0"))
    with pytest.raises(ensemble.InputError, match="lattice heap is not as the module rules now defines it"):
        Shipment([imported[0]()]).packed()


def test_what_would_be_another_thing_there_is_refused(imported):
    class Odd(imported[1]):
        shape: object = (1, 2)

    class Same(model.LuHamilton):
        pass

    with pytest.raises(ensemble.InputError, match="option shape of method raised does not come back from JSON"):
        Shipment([Odd()]).packed()
    with pytest.raises(ensemble.InputError, match="options of method raised cannot be sent as JSON"):
        Shipment([Odd(shape=len)]).packed()
    with pytest.raises(ensemble.InputError, match="two classes are both called lattice lu-hamilton"):
        Shipment([Same(), model.LuHamilton()]).packed()


def test_a_library_that_the_far_side_lacks_is_named():
    packed = {"lattice heap": {"files": {"rules.py": "\nimport absent"}, "module": "rules", "name": "Heap"}}
    message = r"lattice heap cannot be loaded .*rules\.py, line 2: .*'absent'.* install that library there"
    with pytest.raises(ensemble.InputError, match=message), unpacked(json.dumps(packed).encode()):
        pass


def test_a_class_that_uses_an_instance_of_itself_is_pickled():
    code = "class Own(FreeRun):\n    def check(self, *_):\n        return USUAL.name\nUSUAL = Own()"
    exec(code, names := {"__name__": "__main__", "FreeRun": FreeRun})
    with Shipment([names["USUAL"]]).travelling():
        assert pickle.loads(pickle.dumps(names["USUAL"])).check() == "dns"
