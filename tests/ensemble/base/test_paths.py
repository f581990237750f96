from pathlib import Path

import pytest

import ensemble
from ensemble.base.paths import writable
from ensemble.clusters import load_cluster


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize(
    "name", ["s3://bucket/run", "S3://", "gs://b/r", "file:///r", "simplecache::s3://b", "login:/runs", "me@login:runs"]
)
def test_an_address_is_no_place_to_write(name, kind):
    with pytest.raises(ensemble.InputError, match="is an address"):
        writable(kind(name))


@pytest.mark.parametrize("name", ["C:/runs", "run-12:30", "runs/s3:/old", "/s3:/old", "2017-09-06T12:00/x", "a@b"])
def test_other_names_with_a_colon_are_paths(name):
    assert writable(name) == Path(name)


@pytest.mark.parametrize(
    "command",
    [
        "run quick --out s3://bucket/run",
        "simulate --steps 10 --out s3://bucket/run",
        "validate --out s3://bucket/run",
        "init s3://bucket/run",
        "member . --observation 0 --driver 0 --method dns --out s3://bucket/one.npz",
    ],
)
def test_commands_refuse_an_address_and_write_nothing(command, flarepile, tmp_path):
    done = flarepile(*command.split())
    assert (done.returncode, done.stderr[:27]) == (2, "error: s3:... is an address")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("call", ["run", "simulate", "validate"])
def test_functions_refuse_an_address_too(call, tmp_path):
    arguments = {"run": {"experiment": "quick"}, "simulate": {"steps": 10}, "validate": {}}[call]
    with pytest.raises(ensemble.InputError, match="is an address"):
        getattr(ensemble, call)(out="s3://bucket/run", **arguments)
    assert not list(tmp_path.iterdir())


def test_a_cluster_file_cannot_name_an_address_as_its_folder():
    Path("slurm.yaml").write_text("kind: slurm\nfolder: s3://bucket/logs\n")
    with pytest.raises(ensemble.InputError, match="is an address"):
        load_cluster("slurm.yaml")
