"""The `remote` section of a cluster file: the machine from which the cluster is started."""

from typing import Literal

from model.options import Options


class Remote(Options):
    """A login node or workstation that is reached over SSH."""

    host: str
    """Such as `you@login`, or a name from ~/.ssh/config."""
    ssh_options: tuple[str, ...] = ()
    """More arguments for `ssh`, such as `[-F, my_config]`."""
    folder: str = "~/flarepile-runs"
    """Where runs are kept on the remote machine."""
    python: str = "python3"
    """The Python on the remote machine."""
    install: bool = True
    """Whether to make an environment there that matches this one. If not, `python` must already have flarepile."""
    controller: Literal["job", "login"] = "job"
    """Where the client and the scheduler run."""
