import os
import socket
import sys
from pathlib import Path

import pytest
import yaml
from distributed import Security

from ensemble.base.errors import RunError
from ensemble.clusters import connect
from ensemble.clusters.scheduler import ExistingScheduler
from tests.ensemble.clusters.processes import Processes, installed_copy, kill, until


def write_certificates(folder):
    security = Security.temporary()
    (folder / "cert.pem").write_text(security.tls_client_cert)
    (folder / "key.pem").write_text(security.tls_client_key)
    return {"tls_ca_file": folder / "cert.pem", "tls_cert": folder / "cert.pem", "tls_key": folder / "key.pem"}


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A scheduler with TLS and no workers: its file, the cluster at its address, and its workers' options."""
    folder = tmp_path_factory.mktemp("secure")
    files = write_certificates(folder)
    options = [f"--{key.replace('_', '-')}={file}" for key, file in files.items()]
    with Processes(folder) as processes:
        _, file, address = processes.scheduler(*options)
        assert address.startswith("tls://127.0.0.1:")
        yield file, ExistingScheduler(address=address, **files), options


def test_an_ensemble_runs_through_a_scheduler_file_with_tls(secure, processes, gives_the_local_tables):
    file, cluster, options = secure
    worker = processes.worker(cluster.address, *options)
    relative = {"scheduler_file": file.name, "tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
    file.with_name("cluster.yaml").write_text(yaml.safe_dump({"kind": "scheduler"} | relative))
    gives_the_local_tables(file.with_name("cluster.yaml"))
    # The cluster is still there, now by its address.
    with connect(cluster) as connection:
        assert connection.client.submit(os.getpid).result() == worker.pid


def test_other_certificates_or_none_are_an_error(secure, tmp_path):
    address = secure[1].address
    stranger = ExistingScheduler(address=address, timeout="1s", **write_certificates(tmp_path))
    with pytest.raises(RunError, match=r"CERTIFICATE_VERIFY_FAILED.*accepts these certificates"), connect(stranger):
        pass
    plain = ExistingScheduler(address=address.replace("tls", "tcp"), timeout="1s")
    with pytest.raises(RunError, match="does not need TLS"), connect(plain):
        pass


def test_an_unreachable_scheduler_is_an_error(closed_port):
    cluster = ExistingScheduler(address=f"127.0.0.1:{closed_port}", timeout="0.3s")
    with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at tcp://{cluster.address}"), connect(cluster):
        pass


def test_a_port_that_never_answers_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        cluster = ExistingScheduler(address=f"127.0.0.1:{silent.getsockname()[1]}", timeout="0.3s")
        with pytest.raises(RunError, match="cannot reach a Dask scheduler"), connect(cluster):
            pass


@pytest.mark.skipif(sys.platform != "linux", reason="takes away one of Linux's capabilities")
def test_a_kernel_is_compiled_once_on_a_read_only_install(secure, processes, tmp_path):
    def use_kernel():
        from model import driver

        driver.Driver(1).uniforms(3)
        with pytest.raises(PermissionError):
            Path(driver.__file__).with_name("__pycache__").mkdir()
        return driver.__file__, driver._fill.stats.cache_misses.total(), driver._fill.stats.cache_hits.total()

    _, cluster, options = secure
    install = installed_copy(tmp_path / "install")
    for path in install.rglob("*"):
        path.chmod(0o555)
    # Root obeys permissions once it has given up this capability.
    before = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.getuid() == 0 else []
    (tmp_path / "node").mkdir()
    variables = {"PYTHONPATH": install, "TMPDIR": tmp_path / "node", "FLAREPILE_CACHE": "", "HOME": install}
    source = str(install / "model" / "driver.py")
    with connect(cluster) as connection:
        client = connection.client
        # The first worker compiles, and the next one on its node loads what it compiled.
        for counts in [(1, 0), (0, 1)]:
            until(lambda: not client.nthreads())
            worker = processes.worker(cluster.address, *options, before=before, **variables)
            assert [client.submit(use_kernel, pure=False).result() for _ in range(2)] == [(source, *counts)] * 2
            kill(worker)
