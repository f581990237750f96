"""`.ci/install remote` installs the real libraries. Here the far side's pip gets one small wheel, from a folder."""

import io
import subprocess
import tarfile
import zipfile
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement

from ensemble.base.errors import RunError
from ensemble.remote import installing
from ensemble.remote.agent import environments
from ensemble.remote.link import Link
from tests.ensemble.remote.conftest import write_wheel


def test_pins_are_this_machines_versions_and_reach_the_libraries_own_needs():
    pins, unfit = installing.pinned([Requirement("numba"), Requirement("absent-here")], "3.99")
    assert pins == [f"{name}=={version(name)}" for name in ("llvmlite", "numba", "numpy")]
    assert unfit == []
    assert installing.pinned([Requirement("numpy")], "3.5") == ([], [f"numpy=={version('numpy')}"])


def test_an_environment_is_made_once_and_new_code_reuses_its_libraries(tmp_path, monkeypatch):
    for number in 1, 2:
        write_wheel(tmp_path, "tiny", number, {"tiny.py": f"VERSION = {number}"})
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setattr(installing, "_needs", lambda *_: [Requirement("tiny")])
    monkeypatch.setattr(installing, "pinned", lambda *_: (["tiny==1"], []))
    said, files = [], installing.own_files()
    with Link(None, said.append) as link:
        link.call("open", folder=str(tmp_path / "my 'runs' é/out"))
        first = installing.python_for(link, [], install=True)
        assert installing.python_for(link, [], install=True) == first
        monkeypatch.setattr(installing, "own_files", lambda: files | {"ensemble/new.txt": b""})
        second = installing.python_for(link, [], install=True)
    assert second != first
    assert [line.split()[1] for line in said if line.startswith("Installing")] == ["flarepile", "the", "flarepile"]
    code = """
import importlib.metadata, runpy, sys, tiny
site = next(path for path in sys.path if "flarepile-" in path)
assert runpy.run_path(site + "/ensemble/base/package_files.py")["shipped"]("deploy/remote.yaml").is_file()
print(tiny.VERSION, importlib.metadata.version("flarepile"))"""
    assert subprocess.check_output([second, "-I", "-c", code], text=True) == f"1 {version('flarepile')}\n"


def test_a_python_without_ensurepip_gets_ours_and_a_failure_leaves_nothing_ready(tmp_path, monkeypatch):
    def without_ensurepip(what, note, *command, **options):
        run(what, note, *["absent" if word == "ensurepip" else word for word in command], **options)

    run, archive = environments._run, io.BytesIO()
    monkeypatch.setattr(environments, "_run", without_ensurepip)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with zipfile.ZipFile(archive, "w") as files:
        for name, content in installing._pip().items():
            files.writestr(f"pip/{name}", content)
    environment = environments.Environment(tmp_path, ["absent-here"], [], "code")
    with pytest.raises(RunError, match=r"(?s)with pip failed:.*No matching distribution"):
        environment.install(archive.getvalue(), print)
    assert environment.python is None


def test_pins_that_the_site_lacks_give_way_and_lost_files_are_noticed(tmp_path, monkeypatch):
    for name, number, needs in [
        *[("kept", number, []) for number in (1, 2)],
        ("lacking", 1, []),
        *[("parent", number, [f"lacking=={number}"]) for number in (1, 2)],
        ("unbuilt", 1, []),
    ]:
        write_wheel(tmp_path, name, number, {f"{name}/__init__.py": f"N = {number}"}, needs)
    (tmp_path / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "make"\nbackend-path = ["."]'
    )
    (tmp_path / "make.py").write_text("raise SystemExit('no compiler')")
    with tarfile.open(tmp_path / "unbuilt-2.tar.gz", "w:gz") as source:
        for name in "pyproject.toml", "make.py":
            source.add(tmp_path / name, f"unbuilt-2/{name}")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    said, archive = [], io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("flarepile/ensemble/__init__.py", "")
    pins = ["kept==1", "lacking==2", "parent==2", "unbuilt==2"]
    environment = environments.Environment(tmp_path, ["kept", "parent", "unbuilt"], pins, "code")
    environment.install(archive.getvalue(), said.append)
    python = environment.python
    code = "import kept, lacking, parent, unbuilt; print(kept.N, lacking.N, parent.N, unbuilt.N)"
    assert subprocess.check_output([python, "-I", "-c", code], text=True) == "1 1 1 1\n"
    assert [line for line in said if line.startswith("warning")] == [
        f"warning: pip cannot install your {name} 2 there, and chose 1." for name in ("lacking", "parent", "unbuilt")
    ]

    top = tmp_path / ".environments"
    for bytecode in top.rglob("*.pyc"):
        bytecode.unlink()
    assert environment.python == python
    for pattern in "kept/__init__.py", "parent", "ensemble/__init__.py", "libraries.pth", "pyvenv.cfg", "ready":
        lost = next(top.rglob(pattern))
        lost.rename(tmp_path / "purged")
        assert environment.python is None
        (tmp_path / "purged").rename(lost)
    next(top.rglob("libraries.pth")).unlink()
    environment.install(archive.getvalue(), said.append)
    assert environment.python == python
    assert sorted(path.name for path in top.glob("*/*")) == ["flarepile-code", "libraries", "lock"]
