"""`runs`, `logs` and `remove`: what has been submitted, what it said, and how to clear it away."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ensemble.base.errors import InputError, RunError, warn
from ensemble.base.paths import expanded
from ensemble.base.phrases import counted, listed
from ensemble.remote.agent.controllers import State
from ensemble.remote.agent.results import stamps
from ensemble.remote.link import Link, Place, notes
from ensemble.remote.ssh import Login
from ensemble.remote.whereabouts import forget, own_place, read_memo, submitted
from ensemble.store import Results
from ensemble.store.reading import units_done

if TYPE_CHECKING:
    from ensemble.clusters import ClusterChoice

_COLUMNS: dict[str, Any] = dict.fromkeys(["folder", "place", "kind", "state"], object)
_FIGURES = dict.fromkeys(["done", "failed", "waiting", "bytes"], "Int64") | {"core_hours": "float64"}


def runs(cluster: "ClusterChoice | None" = None) -> pd.DataFrame:
    """List submitted runs, with one login to each host. A host that does not answer gives a warning.

    Args:
        cluster: A cluster file with a `remote` section, for all your runs in its `folder` on that host. By default,
            the runs that were submitted from this machine, wherever they are.

    Returns:
        A row for each run: its local `folder` if it has one, its `place`, `kind` and `state`, the counts `done`,
        `failed` and `waiting`, its size there in `bytes`, and its `core_hours`.
    """
    known = submitted()
    folders = {str(place): folder for place, folder in known.items()}
    found = _asked(list(known)) if cluster is None else _on_host(cluster)
    rows = [each | {"folder": folders.get(str(at)), "place": str(at), "state": each["phase"]} for at, each in found]
    return pd.DataFrame(rows, columns=[*_COLUMNS, *_FIGURES]).astype(_COLUMNS | _FIGURES)


def _asked(places: list[Place]) -> Iterator[tuple[Place, State]]:
    by_login: dict[Login | None, list[Place]] = defaultdict(list)
    for place in places:
        by_login[place.login].append(place)
    for login, own in by_login.items():
        try:
            with Link(login) as link:
                states = link.call("describe", folders=[place.folder for place in own])
        except (InputError, RunError) as error:
            warn(str(error))
            states = {}
        yield from ((place, states.get(place.folder, {"phase": "unknown"})) for place in own)


def _on_host(cluster: "ClusterChoice") -> list[tuple[Place, State]]:
    from ensemble.remote.destination import Destination

    destination = Destination(cluster)
    if (remote := destination.remote) is None:
        return list(_asked([place for place in submitted() if place.login is None]))
    with Link(destination.login) as link:
        link.turn_to("", remote.folder)
        states = link.call("describe", folders=link.call("runs"))
    return [(Place(destination.login, folder), state) for folder, state in states.items()]


def logs(folder: str | Path) -> str:
    """Return the log of a submitted run's controller, and the ends of the logs of its jobs that failed.

    Args:
        folder: The local folder of a submitted run.
    """
    with own_place(expanded(folder)).connect() as link:
        return link.call("logs")


def remove(folder: str | Path, *, force: bool = False, progress: bool = False) -> int:
    """Delete the remote copy of a run that has ended, and the environments there that no run uses.

    The local folder stays, and submitting it again goes on from what it holds. A run that is still going is refused.

    Args:
        folder: The local folder of a submitted run.
        force: Whether to delete results that have not been fetched, which is otherwise refused.
        progress: Whether to say on standard error what was deleted.

    Returns:
        The bytes that were freed there.
    """
    place = own_place(folder := expanded(folder))
    if place.login is None:
        raise InputError(f"{folder} was run on this machine, so it is the only copy. Nothing was deleted")
    with place.connect(notes(progress)) as link:
        done = link.call("state").get("done", 0)
        removed = link.call("remove", path=place.folder, fetched=None if force else _fetched(folder, done))
        environments = f" and {counted(count, 'unused environment')}" if (count := removed["environments"]) else ""
        link.note(f"Deleted {place}{environments}: {removed['bytes'] / 1e6:,.1f} MB. {folder} stays.")
    forget(folder)
    if removed["left"]:
        warn(f"{place} stays, for files that the run did not write: {listed(removed['left'])}")
    return removed["bytes"]


def _fetched(folder: Path, done: int) -> dict[str, Any]:
    """Return the stamps of the files there whose copies are still here."""
    with suppress(InputError):  # Of a folder that is damaged, nothing counts.
        if units_done(Results(folder)) >= done:
            here = stamps(folder)
            return {name: there for name, (there, _) in read_memo(folder).get("files", {}).items() if name in here}
    return {}
