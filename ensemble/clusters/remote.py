"""The `remote` section of a cluster file: the machine from which the cluster is started."""

from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from ensemble.clusters.quantities import LINES, Duration, Line, Memory, Name, check_memory, matching, to_seconds
from ensemble.clusters.slurm.directives import Directives, check_directives, options_in
from model.options import Options, added

Host = Annotated[str, matching(r"\w[\w.@:%+/\[\]-]*", "a host, such as you@login or a name from ~/.ssh/config")]
Mailbox = Annotated[str, matching(r"\w[\w.+'=%-]*(@[\w.-]+)?", "one address, such as you@example.org")]


class Remote(Options):
    """A login node or workstation that is reached over SSH."""

    host: Host
    """Such as `you@login`, or a name from ~/.ssh/config."""
    ssh_options: tuple[Line, ...] = ()
    """More arguments for `ssh`, such as `[-F, my_config]`."""
    folder: Line = "~/flarepile-runs"
    """Where runs are kept on the remote machine."""
    setup: Annotated[tuple[str, ...], LINES] = added(())
    """Lines for bash, such as `module load python/3.12`, that run before Python on `host` and in each job."""
    python: Line = "python3"
    """The Python on the remote machine."""
    install: bool = True
    """Whether to make an environment there that matches this one. If not, `python` must already have flarepile."""
    controller: Literal["job", "login"] = "job"
    """Where the client and the scheduler run. Only SLURM has jobs, so for any other kind they run on `host`."""
    controller_walltime: Duration | None = None
    """The time limit of the controller's job. By default, the workers' `walltime`."""
    controller_memory: Memory = "2 GiB"
    """The memory of the controller's job."""
    controller_queue: Name | None = added(None)
    """The partition of the controller's job. By default, the workers' `queue`."""
    controller_directives: Directives | None = added(None)
    """Its own options for `sbatch`. By default, those of the workers' `directives` that cannot make a job larger."""
    notify: Mailbox | None = added(None)
    """An address for one mail from SLURM when the whole run ends or fails."""

    @field_validator("ssh_options", mode="before")
    @classmethod
    def _words(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError("should be a list, such as [-p, 2222]")
        if isinstance(value, list | tuple):
            return [str(each) if type(each) is int else each for each in value]
        return () if value is None else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_memory("controller_memory", self.controller_memory)
        if self.controller_walltime and to_seconds(self.controller_walltime) < 60:
            raise ValueError(f"controller_walltime: {self.controller_walltime} is less than a minute")
        if self.ssh_options and not self.ssh_options[0].startswith("-"):
            raise ValueError(f"ssh_options: should begin with an option, such as -F, not {self.ssh_options[0]!r:.60}")
        check_directives("controller_directives", self.controller_directives or ())
        for option in options_in(self.controller_directives or ()):
            if option.is_among("chdir", "dependency", "error", "job-name", "open-mode", "output", "wrap", "test-only"):
                raise ValueError(
                    f"controller_directives: leave out {option.words[0]!r}, or the controller cannot be followed"
                )
        return self
