"""Sends checked work to where it is to be done, and sees to it that a controller works on it."""

import hashlib
import json
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ensemble.base.errors import InputError, warn
from ensemble.base.kinds import kind_of
from ensemble.base.package_files import source_digest
from ensemble.base.paths import writable
from ensemble.execution.performing import claimed
from ensemble.execution.probes import changed_between, two_truths
from ensemble.execution.work import Work
from ensemble.own.shipment import Shipment
from ensemble.remote import whereabouts
from ensemble.remote.agent.controllers import UNENDED
from ensemble.remote.agent.results import MANIFEST, stamps
from ensemble.remote.agent.run_folder import read_json
from ensemble.remote.destination import Destination
from ensemble.remote.fetching import has_own_work, in_order, of_units
from ensemble.remote.inputs import Parcel, send_files
from ensemble.remote.installing import MODULES, python_for
from ensemble.remote.link import Link, Place
from ensemble.remote.status import Controller, controller_of
from ensemble.remote.whereabouts import is_copy, place_of, read_memo
from ensemble.store import Results
from ensemble.store.locking import Lock, current_writer
from ensemble.store.manifest import (
    can_compare,
    changed_code,
    check_same_code,
    check_same_work,
    productive_runs,
    read_manifest,
)
from ensemble.store.reading import units_done


class Submission:
    """Work that has passed all the checks that can be made on this machine. It keeps files in `scratch`."""

    def __init__(self, work: Work, out: str | Path, destination: Destination, scratch: Path) -> None:
        self.destination, self.folder = destination, writable(out).absolute()
        self.parcel = parcel = Parcel(scratch, elsewhere=destination.login is not None)
        self.shipment = Shipment(work.code)
        self.code = parcel.add(packed) if (packed := self.shipment.packed()) else None
        """Where the controller finds the user's own classes, if there are any."""
        self.settings = work.plain(parcel.add)
        if parcel.copied:  # What is checked must be what is sent, and an address may give something else by now.
            with self.shipment.known():
                paths = iter(parcel.local[bool(self.code) :])
                work = work.of(work.plain(lambda _: next(paths)))
        with claimed(work, scratch / "empty") as empty:
            empty.update({"total_units": work.total()})
        self.work, self.empty, self.manifest = work, empty.folder, empty.manifest
        self._check_folder(self.folder)

    def _check_folder(self, folder: Path) -> None:
        if (folder / MANIFEST).exists():
            self._check_against(folder, read_manifest(folder), units_done(Results(folder)))
        elif folder.is_dir():
            for other in sorted(path.name for path in folder.iterdir() if not path.name.startswith(".")):
                raise InputError(f"{folder} holds something other than results ({other}); choose a new or empty folder")
        elif folder.exists():
            raise InputError(f"{folder} is a file; choose a new or empty folder")

    def check_slurm(self, link: Link) -> str | None:
        """Return where sbatch is, if the run has jobs, having seen that the controller's leaves room for the rest."""
        sbatch = link.call("check_slurm") if self.destination.is_slurm else None
        if job := self.destination.job:
            link.call("check_queue", job=job)
        return sbatch

    def locate(self, link: Link) -> Place:
        """Turn the agent to the run's folder. Refuse if the local folder's run may still be going somewhere else."""
        remote, earlier, name = self.destination.remote, place_of(self.folder), self.folder.resolve().name
        place = link.turn_to(name, remote.folder) if remote else link.turn_to(str(self.folder))
        if remote and is_copy(self.folder):  # It may have its original's name.
            number = 1
            while (there := link.call("survey"))["manifest"] or there["request"]:
                place = link.turn_to(f"{name}-{(number := number + 1)}", remote.folder)
            link.note(f"{self.folder} is a copy, so it gets a run of its own: {place}")
        elif remote and earlier and earlier.login and str(earlier).rpartition("/")[0] == str(place).rpartition("/")[0]:
            place = link.turn_to(earlier.folder)  # A local folder may have been renamed since.
        if read_memo(self.folder).get("place") != str(place):
            whereabouts.refuse_if_going(self.folder, f"move it to {place}")
        return place

    def send(self, link: Link) -> Controller:
        """Send what is missing there, and start a controller unless there is one."""
        place = self.locate(link)
        if link.login:
            self.shipment.check_python(link.python)
        there = link.call("survey")
        active, done = there["state"]["phase"] in UNENDED, there["state"].get("done", 0)
        # Of a controller that is still queued there is only the request.
        for manifest in there["manifest"], there["request"].get("manifest") if active else None:
            if manifest:
                self._check_against(Path(str(place)), manifest, done)
        if link.login and there["manifest"] and read_memo(self.folder).get("place") != str(place):
            self._say_found(link, there["manifest"], done)
        if (writer := current_writer(self.folder)) and not active:
            raise InputError(
                f"{self.folder} is being written by {writer}. Wait for it, stop it or choose another folder."
            )
        link.call("check_disk")
        request = self._request(link)
        self._make_folder()
        self.shipment.keep(self.folder)
        if link.login:
            self._send_own_work(link, there, active=active)
            whereabouts.remember(self.folder, place)
        else:
            (self.folder / whereabouts.MEMO).unlink(missing_ok=True)
        try:
            state = link.call("start", request=request, seen=there["request"].get("id"))
        except InputError:
            if link.login and there["state"]["phase"] == "absent":  # Nothing has ever run there.
                whereabouts.write_memo(self.folder, ended=True)
            raise
        whereabouts.note_submitted(self.folder, place)
        if state["changed"]:
            link.note("The run is already going. It takes the changes up when its present work or its job ends.")
        elif not state["started"]:
            link.note("The run is already going.")
        return controller_of(place, state)

    def python(self, link: Link) -> str:
        """Return a Python there that can do the run, installing one if the cluster file says so."""
        if (remote := self.destination.remote) is None:
            return sys.executable
        extras = [kind] if (kind := self.destination.settings["kind"]) in MODULES else []
        extras += ["goes"] * (remote.install and self._may_need_goes())
        return python_for(link, extras, install=remote.install)

    def _may_need_goes(self) -> bool:
        """Return whether an input may be netCDF or FITS, or an archive of them. This machine has just read them all."""
        if find_spec(MODULES["goes"]):
            for file in self.parcel.users_files:
                with file.open("rb") as stored:
                    head = stored.read(1024)
                if head.startswith(b"SIMPLE ") or (b"\0" in head and not head.startswith(b"PAR1")):
                    return True
        return False

    def _check_against(self, where: Path, earlier: dict[str, Any], done: int) -> None:
        check_same_work(where, earlier, self.manifest, self.work.layout().added)
        self.work.check_extends(earlier)
        if done and can_compare(earlier, self.manifest):  # Otherwise the controller can.
            check_same_code(where, earlier, self.manifest)
        if 0 < done < self.work.total() and (changed := changed_between(earlier, self.manifest)):
            raise two_truths(where, changed)

    def _say_found(self, link: Link, earlier: dict[str, Any], done: int) -> None:
        """Say that results which this folder has never seen will come back, and are not new."""
        if not (runs := productive_runs(earlier, done)):
            return
        dates = " to ".join(dict.fromkeys(run["started"][:10] for run in (runs[0], runs[-1])))
        found = f"{link.place} already has {kind_of(self.work.kind).counted(done)} of this run, from {dates}. "
        found += "They are fetched, and not computed again. "
        anew = " To compute them anew, choose another output folder (--out)."
        if changed := changed_between(earlier, self.manifest):
            warn(f"{found}Their code differs from yours, and their lattice {changed} behaved otherwise.{anew}")
        elif changed_code(earlier, self.manifest) or any(run.get("source") != source_digest() for run in runs):
            warn(f"{found}Their code differs from yours.{anew}")
        else:
            link.note(f"{found}Their code is the same as yours.")

    def _request(self, link: Link) -> dict[str, Any]:
        python, destination = self.python(link), self.destination
        self.parcel.send(link)
        # The settings of any kind stand under the key that released controllers read. The manifest has the kind.
        request: dict[str, Any] = {"experiment": self.settings, "cluster": destination.settings}
        request |= {"python": python, "job": destination.job}
        request |= {"code": self.code} if self.code else {}
        request |= {"mail": destination.mail} if destination.mail else {}
        request["id"] = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()
        return request | {"slurm": destination.is_slurm, "total": self.work.total(), "manifest": self.manifest}

    def _make_folder(self) -> None:
        """Make the local folder one that can be opened, before there is anything to fetch."""
        try:
            if not (self.folder / MANIFEST).exists():
                for name in in_order(list(stamps(self.empty)), self.manifest):
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(self.empty / name, self.folder / ".flarepile-new.tmp").replace(self.folder / name)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written ({error.strerror})") from None

    def _send_own_work(self, link: Link, there: dict[str, Any], *, active: bool) -> None:
        """Send members that were computed somewhere else, so that the run goes on from them."""
        if not has_own_work(self.folder, there["manifest"]):
            return
        fetched = {name: stamp for name, (stamp, _) in read_memo(self.folder).get("files", {}).items()}
        if active or (there["manifest"] and of_units(there["stamps"]) != of_units(fetched)):
            raise InputError(
                f"both {self.folder} and {link.place} have members that the other may lack, and they cannot be "
                "merged. Move one of the two away: the run goes on from the other"
            )
        lock = Lock(self.folder)
        try:
            names = in_order(list(stamps(self.folder)), read_json(self.folder / MANIFEST))
            done = units_done(Results(self.folder))
            link.note(f"Sending the {done:,} {kind_of(self.work.kind).units} that are done.")
            send_files(link, {f"sent/{name}": self.folder / name for name in names}, "result")
        finally:
            lock.release()
        link.call("adopt", names=names, sent="sent")
