"""`status` and `cancel`: what has become of a submitted run, and how to stop it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ensemble.base.errors import InputError, RunError
from ensemble.base.paths import expanded
from ensemble.base.phrases import counted
from ensemble.remote.agent.controllers import ACTIVE, State
from ensemble.remote.link import Place, notes
from ensemble.remote.whereabouts import own_place, place_of, read_memo
from ensemble.store import status as stored

Phase = Literal["queued", "running", "finished", "cancelled", "failed", "died", "absent", "unknown"]


@dataclass(frozen=True)
class Controller:
    """The process that does a submitted run, as it was last seen."""

    place: str
    """The folder in which it works, as `host:path`."""
    phase: Phase
    """`failed` is an error that it reported, and `died` an end without one. `unknown` means that it could not be
    asked, and `absent` that its folder has gone."""
    detail: str
    """Its job or process while it lives, and otherwise the error, if there was one."""
    log: tuple[str, ...] = ()
    """The last lines of its log, if it died."""
    pending: str = ""
    """Why workers have not started, if any are waited for."""

    def __str__(self) -> str:
        if self.phase in ACTIVE:
            return f"{self.phase}, as {self.detail}" + f"; {self.pending}" * bool(self.pending)
        words = {
            "failed": "the controller stopped with an error",
            "died": "the controller died",
            "absent": "the run's folder has gone",
            "unknown": "the state of the run is not known",
        }
        text = words.get(self.phase, self.phase) + f": {self.detail}" * bool(self.detail)
        return "\n  ".join([f"{text}. Its log ends:", *self.log]) if self.log else text


@dataclass(frozen=True)
class Status(stored.Status):
    """Counts of units of work. For a run on another machine they are those there, and `results` has what is here."""

    controller: Controller | None = None
    """The controller, if the run was submitted."""
    unfetched: int = 0
    """How many of the units that are done have not been fetched yet."""


def controller_of(place: Place, state: State) -> Controller:
    """Return the public part of what the agent says."""
    pending = note if (note := state.get("note", "")).startswith("waiting") and state["phase"] == "running" else ""
    if jobs := state.get("pending"):
        reasons = ", ".join(f"{reason}: {count}" for reason, count in jobs.items()).replace("None", "just submitted")
        pending = f"{counted(sum(jobs.values()), 'job')} of workers pending ({reasons})"
    return Controller(str(place), state["phase"], state["detail"], tuple(state.get("log", ())), pending)


def status(folder: str | Path) -> Status:
    """Return the state of any result folder. It changes nothing, and is safe during a run.

    If the run was submitted to another machine, that machine is asked, unless the run has finished and all of it has
    been fetched. A machine that cannot be reached gives the local counts, and a controller whose phase is `unknown`.

    Args:
        folder: A result folder.

    Returns:
        The counts `done`, `failed` and `waiting`; the `core_hours` used; the `results` that are in the folder; and, for
        a submitted run, its `controller` and the number of `unfetched` members.
    """
    folder = expanded(folder)
    if (place := place_of(folder)) is None:
        return Status(**vars(stored.status(folder)))
    here = stored.status(folder) if read_memo(folder).get("ended") else None
    if here and (here.writer or here.waiting == 0):
        return _settled(place, here)
    try:
        with place.connect() as link:
            state = link.call("state")
    except (InputError, RunError) as error:
        state = {"phase": "unknown", "detail": str(error)}
    here = stored.status(folder)
    counts = vars(here).copy()
    if place.login is None:
        if state["phase"] not in ACTIVE and (here.writer or here.waiting == 0):
            return _settled(place, here)
    elif "total" in state and state["done"] >= here.done:
        counts |= {name: state[name] for name in ("done", "failed", "waiting", "core_hours")}
    return Status(**counts, controller=controller_of(place, state), unfetched=counts["done"] - here.done)


def _settled(place: Place, here: stored.Status) -> Status:
    """Return the state of a folder whose controller has ended, and which is complete or has a plain `run` at work."""
    return Status(**vars(here), controller=None if here.writer else Controller(str(place), "finished", ""))


def cancel(folder: str | Path, *, progress: bool = False) -> Controller:
    """Stop a submitted run, and return once its controller and all its jobs have gone.

    What is done is kept: `fetch` brings it here, and `submit` resumes from it.

    Args:
        folder: The folder that was given to `submit`.
        progress: Whether to say on standard error what a long wait is for.

    Returns:
        The controller. Its phase is `cancelled`, unless it had already `finished` or `failed`.
    """
    place = own_place(expanded(folder))
    with place.connect(notes(progress)) as link:
        return controller_of(place, link.call("cancel"))
