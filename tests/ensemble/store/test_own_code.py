"""A folder never mixes the results of two versions of a user's code."""

import json
import subprocess
import sys

import pytest

import ensemble
import model
from ensemble.base.errors import ResultWarning
from ensemble.store.manifest import own_code

CODE = '''
import functools
from typing import ClassVar
import numba
import numpy as np
import model

GAIN = 0.5
OPTIONS = {"floor": 0.25}
WEIGHTS = np.ones(3)

@numba.njit
def compiled(x):
    return x + 7

def eleven():
    return 11

wrapped = functools.partial(eleven)

def scaled(state, by=1.0):
    return np.asarray(state) * GAIN * by if OPTIONS["floor"] in {0.25, 0.5} else [compiled(wrapped()) for _ in WEIGHTS]

class Base(model.Method):
    depth: ClassVar[int] = 13

    @property
    def sign(self):
        return +1

class Own(Base):
    name: str = "own"

    def assimilate(self, problem):
        """Halve."""
        return model.Analysis.from_initial(problem, self.sign * scaled(problem.initial))

class Slow(model.LuHamilton):
    kind: str = "slow"

    def advance(self, state, driver, steps):
        return super().advance(state * (1 - GAIN / 1e9), driver, steps)
'''
EDITS = {
    "self.sign * scaled": "self.sign + scaled",
    "GAIN = 0.5": "GAIN = 0.6",
    '"floor": 0.25': '"floor": 0.5',
    "np.ones(3)": "np.zeros(3)",
    "x + 7": "x + 8",
    "return 11": "return 12",
    "by=1.0": "by=2.0",
    "= 13": "= 14",
    "+1": "-1",
    "np.asarray": "np.abs",
    " in {0.25": " not in {0.25",
}


def defined(code=CODE, **edits):
    """Return what a notebook's cell defines."""
    for old, new in edits.items():
        assert old in code
        code = code.replace(old, new)
    exec(code, names := {"__name__": "__main__"})
    return names


def fingerprint(names):
    return own_code([names["Own"](), model.Particle()])["fingerprints"]


def experiment(method):
    small = {"model": {"size": 8}, "window": {"steps": 100}, "observations": {"count": 1}, "drivers": {"count": 1}}
    return small | {"methods": [method]}


def test_each_edit_gives_another_fingerprint():
    found = [fingerprint(defined()), *(fingerprint(defined(**{old: new})) for old, new in EDITS.items())]
    assert list(found[0]) == ["method own"]
    assert len({each["method own"] for each in found}) == len(found)


def test_comments_docstrings_and_the_process_do_not_count():
    same = fingerprint(defined())
    assert (
        fingerprint(defined(**{'"""Halve."""': '"""Scale."""\n\n        # by half', "import model": "import model\n"}))
        == same
    )
    cells = CODE.partition("import model\n")
    names = defined("".join(cells[:2]))
    exec(cells[2], names)
    assert fingerprint(names) == same
    script = f"{CODE}\nfrom ensemble.store.manifest import own_code\nprint(own_code([Own()])['fingerprints'])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"{same}\n"


def test_a_helper_in_another_module_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = []
    for used, unused in (1, 1), (1, 2), (2, 2):
        (tmp_path / "helpers.py").write_text(f"def used(): return {used}\ndef unused(): return {unused}\n")
        found.append(fingerprint(defined(**{"GAIN = 0.5": "import helpers", "* GAIN *": "* helpers.used() *"})))
        del sys.modules["helpers"]
    assert found[0] == found[1] != found[2]


def test_a_changed_method_is_refused_by_name_and_the_same_one_resumes(client, tmp_path):
    ensemble.run(experiment(defined()["Own"]()), tmp_path, client=client)
    manifest = (tmp_path / "manifest.json").read_text()
    edited = experiment(defined(**{"GAIN = 0.5": "GAIN = 0.6"})["Own"]())
    with pytest.raises(ensemble.InputError, match="the code of method own has changed"):
        ensemble.run(edited, tmp_path, client=client)
    assert (tmp_path / "manifest.json").read_text() == manifest
    assert len(ensemble.run(experiment(defined()["Own"]()), tmp_path, client=client).table("units")) == 1

    earlier = json.loads(manifest)
    earlier["own_code"]["python"] = "3.9"
    (tmp_path / "manifest.json").write_text(json.dumps(earlier))
    with pytest.warns(ResultWarning, match="cannot tell whether the code of method own"):
        ensemble.run(edited, tmp_path, client=client)

    del earlier["own_code"]
    (tmp_path / "manifest.json").write_text(json.dumps(earlier))
    assert ensemble.run(edited, tmp_path, client=client).manifest["own_code"]["fingerprints"]


def test_a_changed_lattice_is_refused_by_simulate(tmp_path):
    ensemble.simulate(defined()["Slow"](size=8), steps=100, out=tmp_path)
    with pytest.raises(ensemble.InputError, match="the code of lattice slow has changed"):
        ensemble.simulate(defined(**{"1e9": "1e8"})["Slow"](size=8), steps=100, out=tmp_path)


def test_a_method_whose_members_all_failed_is_reported_and_can_be_mended_in_place(client, tmp_path):
    broken = experiment(defined(**{"self.sign *": "1 / 0 *"})["Own"]())
    with pytest.warns(ResultWarning, match=r"1 of 1 member failed\. .*ZeroDivisionError") as caught:
        results = ensemble.run(broken, tmp_path, client=client)
    assert [each.filename for each in caught if each.category is ResultWarning] == [__file__]
    assert "0 done, 1 FAILED (first: ZeroDivisionError" in repr(results)
    assert "1 done; tables" in repr(ensemble.run(experiment(defined()["Own"]()), tmp_path, client=client))
