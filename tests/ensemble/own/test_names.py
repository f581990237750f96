import pickle
import shutil
import subprocess
import sys

import pytest

import ensemble
import model
from ensemble.experiment import lattice_from, load_experiment, settings_of
from ensemble.own import sources
from ensemble.own.names import class_named
from ensemble.own.pickling import ORIGINS
from tests.ensemble.own.conftest import HELPER, RULES, TWIN


def test_an_experiment_finds_files_from_its_own_folder_and_sweeps_their_options(mine):
    (mine.parent / "rules.py").write_text("raise SystemExit")
    (mine / "twin.yaml").write_text(
        "model: [{kind: rules.py:Heap, size: 8, capacity: [4, 5], weights: [1, 2]}, {kind: lu-hamilton, size: 8}]\n"
        "methods: [particle, methods.py:Raised]\nobservations: {truth: {kind: rules.py:Heap, capacity: 6}}"
    )
    for name in "methods.py:Raised", "raised":
        experiment = load_experiment("mine/twin.yaml", [f"methods.{name}.grains=[2, 3]"])
        assert [(each.name, getattr(each, "grains", 0)) for each in experiment.methods[2:]] == [
            ("raised", 2),
            ("raised", 3),
        ]
    shutil.rmtree(mine)
    settings = settings_of(experiment)
    assert [tuple(each.columns.values()) for each in settings] == [("heap", 4), ("heap", 5), ("lu-hamilton", None)]
    assert settings[0].lattice.weights == (1, 2)
    assert {(each.true_lattice.kind, each.true_lattice.capacity) for each in settings} == {("heap", 6)}
    assert experiment.model_dump(mode="json")["observations"]["truth"] == {"kind": "heap", "capacity": 6}


def test_only_what_a_file_imports_goes_with_it_and_nothing_is_left_on_the_path(mine):
    path = list(sys.path)
    origin = ORIGINS[class_named("mine/methods.py:Raised", model.Method)]
    assert set(origin.sources.files) == {"methods.py", "rules.py", "topplings.py"}
    assert (sys.path, {"rules", "topplings"} & sys.modules.keys()) == (path, set())
    assert not (mine / "__pycache__").exists()


def test_two_versions_of_a_helper_live_side_by_side(mine):
    first = class_named("mine/rules.py:Heap", model.Lattice)
    assert class_named(f"{mine}/rules.py:Heap", model.Lattice) is first
    (mine / "topplings.py").write_text(HELPER.replace("4.0", "5.0"))
    second = class_named("mine/rules.py:Heap", model.Lattice)
    state = first(size=8).first_guess(None)
    state[3, 3] = 6
    assert [kind(size=8).advance(state, model.Driver(1), 1).final[3, 3] for kind in (first, second)] == [2, 1]


@pytest.mark.parametrize("line", ["from . import topplings", "from piles import topplings", "import piles.topplings"])
def test_a_package_in_the_working_directory_is_named_with_dots_and_its_pickle_needs_no_file(mine, line):
    text = RULES.replace("import topplings", line)
    (mine / "rules.py").write_text(text.replace(" topplings.", " piles.topplings.") if line[0] == "i" else text)
    package = mine.rename("piles")
    lattice = lattice_from({"kind": "piles.rules:Heap", "size": 8}, "model")
    shutil.rmtree(package)
    run = "lattice.advance(lattice.first_guess(None), model.Driver(1), 300).energies.sum()"
    code = f"import model, pickle, sys; lattice = pickle.load(sys.stdin.buffer); print({run})"
    assert float(subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(lattice))) == eval(run) > 0


def test_an_installed_module_is_imported_as_usual():
    assert class_named("model.lattices:LuHamilton", model.Lattice) is model.LuHamilton


def test_a_class_without_a_kind_is_called_by_its_name(mine):
    (mine / "rules.py").write_text(RULES.replace('kind: str = "heap"', ""))
    assert lattice_from({"kind": "mine/rules.py:Heap"}, "model").kind == "Heap"


@pytest.mark.parametrize(
    ("name", "files", "message"),
    [
        ("mine/none.py:Heap", {}, r"mine/none.py: no such file in .*mine$"),
        ("mine/rules.py:Heep", {}, "unknown class 'Heep': choose from Heap"),
        ("mine/topplings.py:Heap", {}, "has no class Heap, and no other subclass of model.Lattice"),
        ("mine/methods.py:Raised", {}, "Raised is not a subclass of model.Lattice"),
        ("mine/rules.py:np", {}, "np is not a subclass"),
        ("mine/rules.py", {}, "write it as mine/rules.py:Class"),
        ("mine/rules:Heap", {}, "write it as FILE.py:Class or package.module:Class"),
        ("mine/rules.py:", {}, "does not name a class"),
        ("a\0.py:Heap", {}, "does not name a class"),
        ("a" * 5000 + ".py:Heap", {}, "no such file"),
        ("nowhere.rules:Heap", {}, "nowhere.rules: ModuleNotFoundError: No module named 'nowhere'"),
        ("heap", {}, r"unknown lattice 'heap': .* For a lattice of your own, write FILE\.py:Class"),
        ("mine/a.b.py:Heap", {"a.b": RULES}, "with a dot before its .py"),
        ("mine/diary.py:Heap", {}, "mine/diary.py, line 1: SystemExit$"),
        ("mine/rules.py:Heap", {"rules": "\nclass Heap(:"}, "mine/rules.py, line 2: SyntaxError: invalid syntax$"),
        ("mine/rules.py:Heap", {"rules": "\0"}, "mine/rules.py.*null bytes"),
        ("mine/rules.py:Heap", {"topplings": "\n\n  x = 1"}, "mine/topplings.py, line 3: IndentationError"),
        ("mine/rules.py:Heap", {"topplings": "import json\njson.loads('')"}, "topplings.py, line 2: JSONDecodeError"),
        ("mine/rules.py:Heap", {"topplings": "import absent"}, "line 1: ModuleNotFoundError: No module named 'absent'"),
        ("mine/rules.py:Heap", {"rules": "from topplings import x"}, "cannot import name 'x' from 'topplings'"),
        ("mine/rules.py:Heap", {"rules": RULES.replace("def unstable", "def over")}, "Heap lacks unstable"),
        ("mine/rules.py:Heap", {"topplings": "#" * (sources.MOST_BYTES + 1)}, "above the limit of 5 MB"),
        (
            "mine/rules.py:Heap",
            {"rules": f"import ensemble\nensemble.run({TWIN}, 'out')"},
            "mine/rules.py, line 2: .* Put the work under `if __name__",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_name_or_file_is_refused_before_anything_is_written(mine, name, files, message):
    for module, text in files.items():
        (mine / f"{module}.py").write_text(text)
    for _ in range(2):  # A failed import leaves nothing behind that makes the next one differ.
        with pytest.raises(ensemble.InputError, match=message):
            ensemble.simulate(name, steps=100, out="out")
    assert not (mine.parent / "out").exists()


def test_the_command_says_it_in_one_line(mine, flarepile):
    (mine / "methods.py").write_text("import model\n1 / 0")
    done = flarepile("run", "quick", "--set", "methods=[mine/methods.py:Raised]")
    assert (done.returncode, done.stderr) == (
        2,
        "error: quick with --set: methods: mine/methods.py, line 2: ZeroDivisionError: division by zero\n",
    )
