"""Tries each link between this machine and a cluster's workers, and names the first that fails."""

import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath

from ensemble.base.errors import InputError, RunError
from ensemble.clusters import ClusterChoice
from ensemble.clusters.kubernetes.cluster import Kubernetes
from ensemble.execution.work import work_of
from ensemble.remote.agent.controllers import ACTIVE, State
from ensemble.remote.destination import Destination
from ensemble.remote.fetching import update
from ensemble.remote.link import Link, notes
from ensemble.remote.status import controller_of
from ensemble.remote.submitting import Submission
from ensemble.remote.whereabouts import forget, place_of
from ensemble.store import Results

TRIAL = {
    "model": {"size": 8},
    "window": {"steps": 200},
    "drivers": {"count": 1},
    "methods": ["dns"],
    "execution": {"retries": 0},
}
FLARES = "peak,class\n2024-05-01 10:00,M1.0\n2024-05-02 03:00,M4.0\n2024-05-03 10:00,X2.0\n"
"""The trial has an input file, since that too must be sent and found."""
WAIT_SECONDS = 900.0
"""How long the controller, and then a worker, may stay in the queue."""
LOGOUT_SECONDS = 3.0


def doctor(cluster: ClusterChoice = "local", *, progress: bool = False) -> dict[str, str]:
    """Try each link of a cluster, from SSH to one tiny member on a worker, and leave no run or job behind.

    The first link that fails raises `InputError` or `RunError`, whose message names it. With `install: true`, the
    environment is made as `submit` would make it, and kept.

    Args:
        cluster: A cluster file, with or without a `remote` section.
        progress: Whether to print each link on standard error as it passes.

    Returns:
        What was found at each link, by its name.
    """
    found: dict[str, str] = {}
    note = notes(progress)

    @contextmanager
    def trying(name: str) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            kind = InputError if isinstance(error, InputError) else RunError
            raise kind(f"the first link that fails is `{name}`: {error}") from None
        note(f"ok  {name}: {found[name]}")

    with ExitStack() as stack:
        with trying("cluster file"):
            destination = Destination(cluster)
            found["cluster file"] = f"kind {destination.settings['kind']}"
        if isinstance(destination.cluster, Kubernetes) and destination.login is None:
            from ensemble.remote.kubernetes_doctor import try_kubernetes

            try_kubernetes(destination.cluster, TRIAL, trying, found)
            return found
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"doctor-{uuid.uuid4().hex[:8]}")
        (flares := folder.with_name("flares.csv")).write_text(FLARES)
        work = work_of("ensemble", TRIAL | {"observations": {"paths": [str(flares)]}})
        trial = Submission(work, folder, destination, folder.parent)
        with trying("login"):
            link = stack.enter_context(Link(destination.login, note))
            found["login"] = f"{link.host}, with Python {'.'.join(map(str, link.python))}"
        with trying("folder"):
            place = trial.locate(link)
            found["folder"] = f"{PurePosixPath(place.folder).parent} has {link.call('check_disk') / 1e9:,.1f} GB free"
        if destination.login and destination.job is None:
            with trying("logout"):
                found["logout"] = _log_out_and_in(link)
        if destination.is_slurm:
            with trying("SLURM"):
                found["SLURM"] = str(trial.check_slurm(link))
        with trying("environment"):
            found["environment"] = trial.python(link)
        stack.callback(_clear_up, link, folder)
        with trying("controller"):
            started = trial.send(link)
            _await(link, "connected")
            found["controller"] = f"started, as {started.detail}"
        with trying("worker"):
            if _await(link).get("done") != 1:
                update(link, folder)
                raise RunError("".join(Results(folder).table("failures")["traceback"]) or "no member was saved")
            found["worker"] = "computed a member"
        with trying("fetch"):
            update(link, folder)
            if not (rows := len(Results(folder).table("series"))):
                raise RunError("the member did not arrive")
            found["fetch"] = f"brought back its {rows} bins"
    return found


def _log_out_and_in(link: Link) -> str:
    """See whether a process outlives the login, as the controller must."""
    witness = link.call("leave_witness")
    if link.was_prompted and not witness["systemd"]:
        link.call("find_witness", witness=witness)
        return "not tried, to spare you a second password: systemd does not manage logins there"
    link.note("    logging out and in again, to see whether a process survives that")
    link.close()
    time.sleep(LOGOUT_SECONDS)
    link.connect()
    if (fate := link.call("find_witness", witness=witness)) == "dead":
        raise RunError(
            f"{link.host} ends your processes when you log out, as systemd does with KillUserProcesses=yes, so the "
            "controller would die. Run `loginctl enable-linger` there, or with SLURM set `remote.controller: job`"
        )
    return "a process survives it" if fate == "alive" else f"not tried, since {fate}"


def _await(link: Link, key: str = "") -> State:
    """Return the state once it has `key`, or the run has finished."""
    deadline, told = time.monotonic() + WAIT_SECONDS, ""
    while (state := link.call("state"))["phase"] != "finished":
        if key and state.get(key):
            break
        if state["phase"] not in ACTIVE:
            raise RunError(str(controller_of(link.place, state)))
        waiting = state.get("note") or f"the controller is {controller_of(link.place, state)}"
        if time.monotonic() > deadline:
            raise RunError(f"nothing has happened for {WAIT_SECONDS / 60:.0f} minutes: {waiting}")
        if waiting != told and (state["phase"] == "queued" or state.get("note")):
            link.note(f"    {(told := waiting)}")
        time.sleep(0.5)
    return state


def _clear_up(link: Link, folder: Path) -> None:
    with suppress(InputError, RunError):
        if place_of(folder):
            if not link.is_ready:  # Ctrl-C ends `ssh` too.
                link.connect()
            link.call("cancel")
            link.call("discard")
    forget(folder)
