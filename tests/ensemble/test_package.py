import doctest
import inspect
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import ensemble
import model


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("package", [ensemble, ensemble.figures, model])
def test_every_public_name_loads_and_is_documented_with_its_arguments(package):
    lacking = {}
    for name in set(package.__all__) - {"figures"}:
        value = getattr(package, name)
        assert value.__name__ == name
        assert value.__doc__
        own_arguments = inspect.isfunction(value) and "The arguments are as for" not in value.__doc__
        wanted = inspect.signature(value).parameters if own_arguments else ()
        lacking[name] = [word for word in wanted if word not in value.__doc__]
    assert lacking
    assert {name: words for name, words in lacking.items() if words} == {}


PUBLIC = [getattr(package, name) for package in (ensemble, ensemble.figures, model) for name in package.__all__]


@pytest.mark.parametrize("value", [each for each in PUBLIC if ">>>" in each.__doc__], ids=lambda each: each.__name__)
def test_the_examples_print_what_they_say(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ensemble": ensemble, "model": model, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(value.__doc__, names, value.__name__, "", 0)
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


def test_help_loads_no_heavy_library(tmp_path):
    done = python("import sys, ensemble.cli; print(*sys.modules)", tmp_path)
    assert {"numpy", "pandas", "pydantic", "dask", "typer"} & set(done.stdout.split()) == {"typer"}


def test_the_version_is_the_installed_one(flarepile):
    assert flarepile("--version").stdout == f"flarepile {version('flarepile')}\n"


def test_the_numerics_know_nothing_of_the_service(tmp_path):
    code = """
import importlib, pkgutil, sys, model
for module in pkgutil.walk_packages(model.__path__, "model."):
    importlib.import_module(module.name)
print(*sys.modules)"""
    loaded = set(python(code, tmp_path).stdout.split())
    assert {"ensemble", "dask", "distributed", "pandas", "matplotlib", "numba"} & loaded == {"numba"}


def test_a_users_own_model_py_is_named(tmp_path):
    (tmp_path / "model.py").touch()
    assert "model.py hides flarepile's package" in python("import ensemble; ensemble.run", tmp_path).stderr
