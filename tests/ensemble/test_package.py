import subprocess
import sys
from importlib.metadata import version

import pytest

import ensemble
import model


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("package", [ensemble, model])
def test_every_public_name_loads_and_is_documented(package):
    assert package.__all__
    for name in package.__all__:
        assert getattr(package, name).__name__.endswith(name)
        assert getattr(package, name).__doc__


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
