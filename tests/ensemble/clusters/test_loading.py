import json
import sys
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble.base.errors import InputError
from ensemble.base.package_files import shipped
from ensemble.clusters import connect, load_cluster
from ensemble.clusters.loading import KINDS


def load(folder, text):
    (folder / "cluster.yaml").write_text(text)
    return load_cluster(folder / "cluster.yaml")


@pytest.mark.parametrize("kind", KINDS)
def test_a_shipped_file_shows_every_key_at_its_default(kind):
    file = shipped(f"deploy/{kind}.yaml")
    written = yaml.safe_load(file.read_text())
    assert set(written) == set(KINDS[kind].model_fields) - {"remote"}
    examples = {key: written[key] for key in ("image", "address", "cluster_class", "options") if key in written}
    assert load_cluster(file) == KINDS[kind](**examples)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it_is_the_same_cluster(tmp_path, encoding):
    text = "kind: slurm\nwalltime: 12:00:00\nprologue: |\n  echo Bélanger\n  module load python\n"
    (tmp_path / "windows.yaml").write_text(text, encoding=encoding, newline="\r\n")
    script = load_cluster(tmp_path / "windows.yaml").describe()
    assert "#SBATCH -t 12:00:00\n" in script
    assert "\necho Bélanger\nmodule load python\n" in script


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("workers: 2", "needs a `kind`"),
        ("kind: SLURM", "did you mean 'slurm'"),
        ("kind: [local]", "unknown kind"),
        ("kind: local\nworker: 2", "did you mean 'workers'"),
        ("kind: local\nworkers: 0", "workers: should be greater"),
        ("kind: local\nworkers: 1000000", "has memory for"),
        ("kind: local\nmemory: 4", "with its unit"),
        ("kind: local\nmemory: 100 MB", "too little"),
        ("kind: kubernetes\nimage: a\nscheduler_memory: 100 MB", "scheduler_memory: 100 MB is too little"),
        ("kind: local\ndashboard: 8787", "a host and a port"),
        ("kind: local\ndashboard: ':8787'", "a host and a port"),
        ("kind: local\ndashboard: localhost:65536", "a host and a port"),
        ("kind: slurm\naccount: 0123", "put it in quotes"),
        ('kind: slurm\nqueue: "a\\necho b"', "queue: should be a name"),
        ('kind: slurm\ndirectives: ["--qos=a\\necho b"]', "one line"),
        ("kind: slurm\ndirectives: [--array=1-4]", "cannot be followed"),
        ("kind: slurm\nwalltime: 01:00", "hours:minutes:seconds"),
        ("kind: slurm\nwalltime: 0", "less than a minute"),
        ("kind: slurm\nlifetime: 1 hour", "less than the walltime"),
        ("kind: slurm\nlifetime: 50", "with its unit"),
        ("kind: slurm\nminimum_jobs: 5", "more than maximum_jobs"),
        ("kind: slurm\ncores: 16\nmemory: 4G", "too little for 16 workers"),
        ("kind: slurm\nscheduler_interface: ib77", "this machine has .*lo"),
        ('kind: slurm\nfolder: a"b', "double quote"),
        ("kind: slurm\ndirectives: [--comment=it's]", "quote that is not closed"),
        ("kind: dask\ncluster_class: PBSCluster", "a class's full name"),
        ("kind: dask\ncluster_class: no_such_package.Cluster", "cannot import .*no_such_package"),
        ("kind: dask\ncluster_class: dask_jobqueue.PSBCluster", "cannot import"),
        ("kind: dask\ncluster_class: builtins.print", "not a Dask cluster class"),
        ("kind: dask\ncluster_class: dask_jobqueue.PBSCluster", "refuses them: .*cores and memory"),
        ("kind: dask\ncluster_class: dask_jobqueue.PBSCluster\noptions: {cors: 1}", "unexpected keyword.*cors"),
        ("kind: dask\ncluster_class: dask_jobqueue.PBSCluster\nfolder: a b", "cannot quote"),
        ("kind: kubernetes", "image: is required"),
        ("kind: kubernetes\nimage: a\nnamespace: Solar", "small letters"),
        ("kind: scheduler", "either `address` or `scheduler_file`"),
        ("kind: scheduler\nscheduler_file: gone.json", "gone.json: no such file"),
        ("kind: scheduler\nscheduler_file: cluster.yaml", "holds no scheduler's address"),
        ("kind: scheduler\naddress: tls://localhost:1", "needs tls_ca_file"),
        ("kind: scheduler\naddress: tls://localhost:1\ntls_cert: gone.pem", "tls_cert: no such file"),
        ("kind: scheduler\naddress: tcp://localhost:1\ntls_cert: cluster.yaml", "not a tls:// address"),
        ("kind: scheduler\naddress: localhost:1\ntls_cert: cluster.yaml\ntls_ca_file: cluster.yaml", "should be PEM"),
    ],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"cluster\.yaml.*{words}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("slurm", "`flarepile init` writes slurm.yaml"),
        ("gone.yaml", "is not `local`, a file that exists or an address"),
        ("", "is not `local`"),
        ("a\0b" * 200, "is not `local`"),
        ("http://localhost:8787/status", "the scheduler's own"),
        ("tcp://localhost", "tcp://host:8786"),
        (".", "cannot be read"),
        (4, "a file or an address"),
    ],
)
def test_what_is_no_cluster_is_refused(tmp_path, monkeypatch, given, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        load_cluster(given)


@pytest.mark.parametrize(("kind", "module"), [("slurm", "dask_jobqueue"), ("kubernetes", "dask_kubernetes")])
def test_a_missing_extra_is_named(monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install -e "\.\[{kind}\]"'):
        load_cluster(shipped(f"deploy/{kind}.yaml"))


@pytest.mark.parametrize(
    "text",
    [
        "kind: slurm\nfolder: $SCRATCH/jobs\nscheduler_interface: ib77\n",
        "kind: local\nworkers: 1000000\n",
        "kind: kubernetes\nimage: a\n",
        "kind: scheduler\nscheduler_file: ~/gone.json\ntls_cert: gone.pem\n",
    ],
)
def test_a_remote_cluster_is_not_held_against_this_machine_nor_started_on_it(tmp_path, monkeypatch, text):
    for module in ("dask_jobqueue", "dask_kubernetes"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("SCRATCH", "/here")
    cluster = load(tmp_path, text + "remote: {host: login}")
    assert cluster.as_written() == yaml.safe_load(cluster.describe()) == yaml.safe_load(text)
    with pytest.raises(InputError, match="only `run` and `submit`"), connect(cluster):
        pass


def test_an_address_can_be_given_in_four_ways(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"type": "Scheduler", "address": "tcp://localhost:1"}, indent=2))
    relative = load(tmp_path, "kind: scheduler\nscheduler_file: s.json")
    for way in ("tcp://localhost:1", "localhost:1", tmp_path / "s.json", relative):
        assert "address: tcp://localhost:1\n" in load_cluster(way).describe()


VALUES = st.one_of(
    st.sampled_from([None, True, 0, -1, 3, 10**30, 1.5, "", "0s", "9G", "1 tib", "2 days", "1-0", "~nobody/x", "-x"]),
    st.text(max_size=8),
    st.lists(st.text(max_size=4), max_size=2),
    st.dictionaries(st.text(max_size=3), st.text(max_size=3), max_size=1),
)


@settings(max_examples=60)
@given(kind=st.sampled_from(list(KINDS)), data=st.data())
def test_any_value_gives_a_cluster_or_a_clear_error(tmp_path, kind, data):
    values = yaml.safe_load(shipped(f"deploy/{kind}.yaml").read_text())
    values[data.draw(st.sampled_from(list(values)))] = data.draw(VALUES)
    with suppress(InputError):
        assert load(tmp_path, yaml.safe_dump(values)).describe()
