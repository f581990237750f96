"""`.ci/install remote` installs the real libraries. Here the far side's pip gets one small wheel, from a folder."""

import io
import subprocess
import zipfile
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement

from ensemble.remote import installing
from ensemble.remote.agent import environments
from ensemble.remote.link import Link


def test_pins_are_this_machines_versions_and_reach_the_libraries_own_needs():
    pins, unfit = installing.pinned([Requirement("numba"), Requirement("absent-here")], "3.99")
    assert pins == [f"{name}=={version(name)}" for name in ("llvmlite", "numba", "numpy")]
    assert unfit == []
    assert installing.pinned([Requirement("numpy")], "3.5") == ([], [f"numpy=={version('numpy')}"])


def test_an_environment_is_made_once_and_new_code_reuses_its_libraries(tmp_path, monkeypatch):
    for number in 1, 2:
        with zipfile.ZipFile(tmp_path / f"tiny-{number}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("tiny.py", f"VERSION = {number}")
            wheel.writestr(f"tiny-{number}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: tiny\nVersion: {number}")
            wheel.writestr(f"tiny-{number}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
            wheel.writestr(f"tiny-{number}.dist-info/RECORD", "")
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
    with pytest.raises(environments.TroubleError, match=r"(?s)with pip failed:.*No matching distribution"):
        environment.install(archive.getvalue(), print)
    assert environment.python is None
